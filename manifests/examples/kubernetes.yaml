# A service account in the cluster that runs the builds.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: kubernetes}
spec:
  type: Kubernetes
  url: https://oidc.eks.eu-west-1.amazonaws.com/id/0123456789ABCDEF
  audiences: [prod-eu]
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: kubernetes, namespace: shop}
spec:
  allow:
    - issuer: kubernetes
      subjects: [https://kubernetes.io/namespaces/ci/serviceaccounts/shop-deployer]
