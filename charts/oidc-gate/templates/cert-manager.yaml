{{- if .Values.tls.certManager.enabled -}}
{{- $name := include "oidc-gate.name" . -}}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  {{- include "oidc-gate.metadata" . | nindent 2 }}
spec:
  secretName: {{ include "oidc-gate.tlsSecret" . }}
  dnsNames: [{{ $name }}.{{ .Release.Namespace }}.svc]
  privateKey: {algorithm: ECDSA, rotationPolicy: Always}
  issuerRef: {{ .Values.tls.certManager.issuerRef | default (dict "name" (printf "%s-ca" $name)) | toJson }}
{{- if not .Values.tls.certManager.issuerRef }}
---
# A self-signed serving certificate would change caBundle at each renewal, before the pods have loaded it.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {name: {{ $name }}-ca, namespace: {{ .Release.Namespace | quote }}}
spec:
  isCA: true
  commonName: oidc-gate CA
  secretName: {{ $name }}-ca
  duration: 87600h
  privateKey: {algorithm: ECDSA, rotationPolicy: Never}
  issuerRef: {name: {{ $name }}-root}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {name: {{ $name }}-root, namespace: {{ .Release.Namespace | quote }}}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {name: {{ $name }}-ca, namespace: {{ .Release.Namespace | quote }}}
spec:
  ca: {secretName: {{ $name }}-ca}
{{- end }}
{{- end }}
