# .gitlab-ci.yml. The matching policy is manifests/examples/gitlab.yaml.
# CI/CD variables: KUBECONFIG (of type File), and OIDC_GATE_SOURCE, the git URL of your copy of this repository.
deploy:
  image: python:3.13
  rules:
    - if: $CI_COMMIT_BRANCH == "main"
  resource_group: production
  # The token lives as long as the job may, and there is no second one. Keep this within the issuer's maxTokenAge.
  timeout: 30m
  id_tokens:
    OIDC_GATE_TOKEN:
      aud: prod-eu
  script:
    - apt-get update && apt-get install --yes kubectl
    - pip install "git+$OIDC_GATE_SOURCE"
    - oidc-gate run -- kubectl apply --namespace shop --filename k8s/
    - oidc-gate run -- kubectl rollout status --namespace shop deployment/web
