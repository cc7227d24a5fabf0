# One address, when Dex had it from one upstream provider.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: email}
spec:
  type: Email
  url: https://dex.example.com
  audiences: [prod-eu]
  issuerClaim: $.federated_claims.connector_id
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: email, namespace: shop}
spec:
  allow:
    - issuer: email
      subjects: [release@example.com]
      expression: identity.issuer == "corporate"
