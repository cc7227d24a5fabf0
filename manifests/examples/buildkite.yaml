# One pipeline on main. Every Buildkite customer shares this issuer, so the organization must be named.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: buildkite}
spec:
  type: Generic
  url: https://agent.buildkite.com
  audiences: [prod-eu]
  claimMappings:
    repository: pipeline_slug
    ref: build_branch
    sha: build_commit
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: buildkite, namespace: shop}
spec:
  allow:
    - issuer: buildkite
      repositories: [shop]
      refs: [main]
      claims:
        organization_slug: [octo-org]
