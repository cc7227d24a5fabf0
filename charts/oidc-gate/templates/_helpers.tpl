{{- define "oidc-gate.name" -}}
{{- ternary .Release.Name (printf "%s-oidc-gate" .Release.Name) (contains "oidc-gate" .Release.Name) -}}
{{- end -}}

{{- define "oidc-gate.selectorLabels" -}}
app.kubernetes.io/name: oidc-gate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "oidc-gate.labels" -}}
{{ include "oidc-gate.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end -}}

{{- define "oidc-gate.metadata" -}}
name: {{ include "oidc-gate.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "oidc-gate.labels" . | nindent 2 }}
{{- end -}}

{{/* The Secret to mount. Empty when the server looks after its own certificate. */}}
{{- define "oidc-gate.tlsSecret" -}}
{{- $tls := .Values.tls -}}
{{- if and $tls.certManager.enabled (or $tls.secretName $tls.caBundle) -}}
{{- fail "set tls.certManager.enabled or tls.secretName, not both" -}}
{{- else if ne (empty $tls.secretName) (empty $tls.caBundle) -}}
{{- fail "tls.secretName and tls.caBundle go together" -}}
{{- else if eq $tls.secretName (include "oidc-gate.name" .) -}}
{{- fail "tls.secretName is the name of the server's own Secret; choose another" -}}
{{- end -}}
{{- ternary (printf "%s-tls" (include "oidc-gate.name" .)) $tls.secretName $tls.certManager.enabled -}}
{{- end -}}
