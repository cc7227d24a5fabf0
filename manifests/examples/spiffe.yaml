# The workloads under one path of a trust domain.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: spiffe}
spec:
  type: SPIFFE
  url: https://spire.example.com
  audiences: [prod-eu]
  trustDomain: example.com
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: spiffe, namespace: shop}
spec:
  allow:
    - issuer: spiffe
      subjects: [spiffe://example.com/ci/shop/*]
