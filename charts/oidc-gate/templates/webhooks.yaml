apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  {{- include "oidc-gate.configurationMetadata" . | nindent 2 }}
webhooks:
  - name: authenticate.oidcgate.dev
    # A second call would no longer find the token.
    reinvocationPolicy: Never
    {{- include "oidc-gate.gate" (list . "/mutate" list) | nindent 4 }}
  # The next two see the object as the first left it, so a gated write costs no further call.
  - name: strip.oidcgate.dev
    {{- include "oidc-gate.strip" . | nindent 4 }}
      - name: brings-a-token
        expression: >-
          {{ include "oidc-gate.brings" "?metadata.?annotations" }} ||
          ['kubectl.kubernetes.io/last-applied-configuration'].exists(k,
          object.?metadata.?annotations[?k].orValue('').contains('"oidcgate.dev/token":') &&
          (oldObject == null || object.?metadata.?annotations[?k] != oldObject.?metadata.?annotations[?k]))
    rules:
      - apiGroups: ["*"]
        apiVersions: ["*"]
        resources: ["*"]
        operations: [CREATE, UPDATE]
        scope: "*"
  - name: strip-templates.oidcgate.dev
    {{- include "oidc-gate.strip" . | nindent 4 }}
      - name: brings-a-token
        expression: >-
          {{ include "oidc-gate.brings" "?spec.?template.?metadata.?annotations" }} ||
          {{ include "oidc-gate.brings" "?spec.?jobTemplate.?metadata.?annotations" }} ||
          {{ include "oidc-gate.brings" "?spec.?jobTemplate.?spec.?template.?metadata.?annotations" }}
    rules:
      {{- $workloads := (.Files.Get "files/built-in.yaml" | fromYaml).workloads }}
      {{- include "oidc-gate.rules" (concat (without $workloads "pods") .Values.extraResources) | trim | nindent 6 }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  {{- include "oidc-gate.configurationMetadata" . | nindent 2 }}
webhooks:
  - name: authorize.oidcgate.dev
    {{- include "oidc-gate.gate" (list . "/validate" (list "pods/ephemeralcontainers")) | nindent 4 }}
