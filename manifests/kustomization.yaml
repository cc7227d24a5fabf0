# Set the image in an overlay: images: [{name: oidc-gate, newName: YOUR-REGISTRY/oidc-gate}]
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - install.yaml
