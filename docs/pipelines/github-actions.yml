# .github/workflows/deploy.yml. The matching policy is manifests/examples/github.yaml.
name: deploy
on:
  push:
    branches: [main]
permissions:
  contents: read
  id-token: write
concurrency: deploy
jobs:
  deploy:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      # Your copy of this repository, at a tag or a commit.
      - uses: YOUR-ORG/oidc-gate@YOUR-REF
      - name: Deploy
        env:
          KUBECONFIG_TEXT: ${{ secrets.KUBECONFIG }}
          KUBECONFIG: ${{ runner.temp }}/kubeconfig
        run: |
          printenv KUBECONFIG_TEXT > "$KUBECONFIG"
          oidc-gate run --audience prod-eu -- \
            helm upgrade --install shop ./chart --namespace shop --set-string image.tag="$GITHUB_SHA" --wait
