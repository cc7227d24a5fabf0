# Pulumi Deployments starts `pulumi` itself, so the program wraps the step that writes to the cluster.
# A token in a resource's annotations would go into the stack's state, and this one also opens its cloud account.
name: shop
runtime: yaml
config:
  imageTag: {type: string}
resources:
  release:
    type: command:local:Command
    properties:
      environment:
        IMAGE_TAG: ${imageTag}
      create: >-
        /tmp/oidc-gate/bin/oidc-gate run --
        helm upgrade --install shop ./chart --namespace shop --set-string image.tag="$IMAGE_TAG" --wait
      delete: /tmp/oidc-gate/bin/oidc-gate run -- helm uninstall shop --namespace shop
