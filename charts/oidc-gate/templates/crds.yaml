{{- /* Not in crds/, which Helm never upgrades. They are annotated to outlive the release, and the policies with them. */}}
{{- .Files.Get "files/crds.yaml" }}
