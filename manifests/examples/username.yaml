# The subject `deployer`, which becomes deployer@example.com.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: username}
spec:
  type: Username
  url: https://id.example.com
  audiences: [prod-eu]
  subjectDomain: example.com
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: username, namespace: shop}
spec:
  allow:
    - issuer: username
      subjects: [deployer@example.com]
