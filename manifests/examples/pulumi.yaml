# One stack. Pulumi's audience is always the organization's name.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: pulumi}
spec:
  type: Pulumi
  audiences: [octo-org]
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: pulumi, namespace: shop}
spec:
  allow:
    - issuer: pulumi
      subjects: ["pulumi:deploy:org:octo-org:project:shop:stack:prod:operation:*:scope:write"]
