# One project's own pipeline, on main, while that branch is protected.
apiVersion: oidcgate.dev/v1
kind: OIDCIssuer
metadata: {name: gitlab}
spec:
  type: GitLab
  audiences: [prod-eu]
---
apiVersion: oidcgate.dev/v1
kind: DeployPolicy
metadata: {name: gitlab, namespace: shop}
spec:
  allow:
    - issuer: gitlab
      repositoryIDs: [20]
      workflowRefs: [gitlab.com/octo-group/shop//.gitlab-ci.yml@refs/heads/main]
      refs: [refs/heads/main]
      claims:
        ref_protected: ["true"]
