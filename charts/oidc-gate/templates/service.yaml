apiVersion: v1
kind: Service
metadata:
  {{- include "oidc-gate.metadata" . | nindent 2 }}
spec:
  selector:
    {{- include "oidc-gate.selectorLabels" . | nindent 4 }}
  ports:
    - {name: https, port: {{ .Values.service.port }}, targetPort: https}
    - {name: metrics, port: {{ .Values.ports.metrics }}, targetPort: metrics}
