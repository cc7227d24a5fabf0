{{- $objects := list }}
{{- range $name, $spec := .Values.issuers }}
{{- $objects = append $objects (list "OIDCIssuer" "" $name $spec) }}
{{- end }}
{{- range $name, $spec := .Values.clusterPolicies }}
{{- $objects = append $objects (list "ClusterDeployPolicy" "" $name $spec) }}
{{- end }}
{{- range $namespace, $policies := .Values.policies }}
{{- range $name, $spec := $policies }}
{{- $objects = append $objects (list "DeployPolicy" $namespace $name $spec) }}
{{- end }}
{{- end }}

{{- /*
Helm cannot create an object whose CRD comes with the same install. So on a first install these are created
just after it, as hooks that carry Helm's marks of ownership, and the first upgrade adopts them.
*/}}
{{- $hasCRDs := .Capabilities.APIVersions.Has "oidcgate.dev/v1" }}
{{- $wanted := list }}
{{- range $objects }}
{{- $wanted = append $wanted (slice . 0 3 | join "/") }}
---
apiVersion: oidcgate.dev/v1
kind: {{ index . 0 }}
metadata:
  name: {{ index . 2 | quote }}
  {{- with index . 1 }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "oidc-gate.labels" $ | nindent 4 }}
    app.kubernetes.io/managed-by: Helm
  {{- if and $.Release.IsInstall (not $hasCRDs) }}
  annotations:
    helm.sh/hook: post-install
    meta.helm.sh/release-name: {{ $.Release.Name | quote }}
    meta.helm.sh/release-namespace: {{ $.Release.Namespace | quote }}
  {{- end }}
spec: {{ index . 3 | toJson }}
{{- end }}

{{- /* Helm does not delete what it has not adopted, and a withdrawn policy must not stay in force unnoticed. */}}
{{- if and $hasCRDs (eq (int .Release.Revision) 2) }}
{{- range $kind := list "OIDCIssuer" "ClusterDeployPolicy" "DeployPolicy" }}
{{- range (lookup "oidcgate.dev/v1" $kind "" "").items }}
{{- $marks := .metadata.annotations | default dict }}
{{- $key := list $kind (.metadata.namespace | default "") .metadata.name | join "/" }}
{{- if and (hasKey $marks "helm.sh/hook") (eq (get $marks "meta.helm.sh/release-name") $.Release.Name) (not (has $key $wanted)) }}
{{- fail (printf "%s came with the first install and is gone from the values: delete it with kubectl, then upgrade again" (replace "//" "/" $key)) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
