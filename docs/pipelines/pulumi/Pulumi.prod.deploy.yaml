# Deployment settings for the stack octo-org/shop/prod. The matching policy is manifests/examples/pulumi.yaml.
settings:
  sourceContext:
    git:
      branch: refs/heads/main
  operationContext:
    # The stack's environment supplies KUBECONFIG.
    environmentVariables:
      OIDC_GATE_SOURCE: THE-GIT-URL-OF-YOUR-COPY-OF-OIDC-GATE
    preRunCommands:
      - python3 -m venv /tmp/oidc-gate
      - /tmp/oidc-gate/bin/pip install "git+$OIDC_GATE_SOURCE"
