# One workflow on main. The id keeps the rule from passing to whoever registers the name next.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: github}
spec:
  type: GitHub
  audiences: [prod-eu]
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: github, namespace: shop}
spec:
  allow:
    - issuer: github
      repositories: [octo-org/shop]
      repositoryIDs: [7401]
      workflowRefs: [octo-org/shop/.github/workflows/deploy.yml@refs/heads/main]
