# Applies of one workspace. Every HCP customer shares this issuer, so the organization must be named.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: hcp-terraform}
spec:
  type: Generic
  url: https://app.terraform.io
  audiences: [prod-eu]
  claimMappings:
    ownerID: terraform_organization_id
    environment: terraform_workspace_name
    event: terraform_run_phase
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: hcp-terraform, namespace: shop}
spec:
  allow:
    - issuer: hcp-terraform
      ownerIDs: [org-GRNbCjYNpBB6NEH9]
      environments: [shop-prod]
      events: [apply]
