# A subject that is an address in the issuer's own domain.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: uri}
spec:
  type: URI
  url: https://login.example.com
  audiences: [prod-eu]
  subjectDomain: https://example.com
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: uri, namespace: shop}
spec:
  allow:
    - issuer: uri
      subjects: [https://example.com/robots/shop]
