# A floor under every production namespace. It names the issuer in github.yaml.
apiVersion: oidcgate.dev/v1
kind: ClusterDeployPolicy
metadata: {name: production}
spec:
  match:
    namespaceSelector:
      matchLabels: {tier: production}
  allow:
    - issuer: github
      ownerIDs: [65]
      environments: [production]
      reusableWorkflowRefs: [octo-org/platform/.github/workflows/deploy.yml@refs/tags/v*]
  exempt:
    users: [system:serviceaccount:db-system:operator]
    expression: object.spec.template.spec.containers.all(c, c.image.startsWith("registry.example.com/db/"))
  breakGlass:
    groups: [sre]
