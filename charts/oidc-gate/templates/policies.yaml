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
{{- $asHooks := and .Release.IsInstall (not (.Capabilities.APIVersions.Has "oidcgate.dev/v1")) }}
{{- $digests := dict }}
{{- range $objects }}
{{- $_ := set $digests (slice . 0 3 | join "_") (index . 3 | toJson | sha256sum) }}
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
  {{- if $asHooks }}
  annotations:
    helm.sh/hook: post-install,post-rollback
    meta.helm.sh/release-name: {{ $.Release.Name | quote }}
    meta.helm.sh/release-namespace: {{ $.Release.Namespace | quote }}
  {{- end }}
spec: {{ index . 3 | toJson }}
{{- end }}

{{- /*
While it adopts an object Helm never deletes it, and changes it only with server-side apply. Access that was
withdrawn in the values must not stay in force unnoticed, so such an upgrade stops.
*/}}
{{- $record := printf "%s-unadopted" (include "oidc-gate.name" .) }}
{{- if and $asHooks $objects }}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ $record }}, namespace: {{ .Release.Namespace | quote }}}
data: {{ toJson $digests }}
{{- else if .Release.IsUpgrade }}
{{- range $key, $digest := (lookup "v1" "ConfigMap" .Release.Namespace $record).data }}
{{- $part := split "_" $key }}
{{- $live := lookup "oidcgate.dev/v1" $part._0 $part._1 $part._2 }}
{{- $applied := dig "metadata" "managedFields" list $live | toJson | contains `"operation":"Apply"` }}
{{- if and $live (ne $digest (get $digests $key)) (not (and $applied (hasKey $digests $key))) }}
{{- fail (printf "this upgrade would leave %s %s as it is: upgrade once with the values of the install, then make this change" $part._0 $part._2) }}
{{- end }}
{{- end }}
{{- end }}
