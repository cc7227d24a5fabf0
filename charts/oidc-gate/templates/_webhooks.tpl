{{- define "oidc-gate.configurationMetadata" -}}
name: {{ include "oidc-gate.name" . }}
labels:
  {{- include "oidc-gate.labels" . | nindent 2 }}
annotations:
  # Or AKS rewrites namespaceSelector.
  admissions.enforcer/disabled: "true"
  {{- if .Values.tls.certManager.enabled }}
  cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ include "oidc-gate.name" . }}
  {{- end }}
{{- end -}}

{{/* What every entry has. Takes the root, a path and a namespace selector. */}}
{{- define "oidc-gate.entry" -}}
{{- $root := index . 0 -}}
{{- $selector := index . 2 -}}
admissionReviewVersions: [v1]
sideEffects: NoneOnDryRun
matchPolicy: Equivalent
timeoutSeconds: {{ $root.Values.timeoutSeconds }}
clientConfig:
  service:
    name: {{ include "oidc-gate.name" $root }}
    namespace: {{ $root.Release.Namespace | quote }}
    port: {{ $root.Values.service.port }}
    path: {{ index . 1 }}
  {{- with $root.Values.tls.caBundle }}
  caBundle: {{ b64enc . }}
  {{- end }}
namespaceSelector:
  {{- with $selector.matchLabels }}
  matchLabels:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  matchExpressions:
    - key: kubernetes.io/metadata.name
      operator: NotIn
      values: {{ list "kube-system" "kube-node-lease" $root.Release.Namespace | uniq | toJson }}
    {{- range $selector.matchExpressions }}
    - {{ toJson . }}
    {{- end }}
{{- end -}}

{{/* Takes a list of resource.group. */}}
{{- define "oidc-gate.rules" -}}
{{- range uniq . }}
{{- $parts := splitn "." 2 . }}
- apiGroups: [{{ $parts._1 | default "" | quote }}]
  apiVersions: ["*"]
  resources: [{{ $parts._0 | quote }}]
  operations: [CREATE, UPDATE]
  scope: Namespaced
{{- end }}
{{- end -}}

{{/*
The gate's entry in both configurations. Takes the root, a path and more resources.
What its conditions leave out goes on while the webhook is down.
*/}}
{{- define "oidc-gate.gate" -}}
{{- $root := index . 0 -}}
{{- $values := $root.Values -}}
{{- $builtIn := $root.Files.Get "files/built-in.yaml" | fromYaml -}}
{{- $allSecrets := has "secrets" $values.extraResources -}}
{{- $secrets := ternary (list "secrets") list $values.gateHelmReleases -}}
{{- $selector := $values.namespaceSelector | default (dict "matchLabels" (dict "oidcgate.dev/gate" "enabled")) -}}
{{ include "oidc-gate.entry" (list $root (index . 1) $selector) }}
failurePolicy: {{ $values.failurePolicy }}
rules:
  {{- include "oidc-gate.rules" (concat $builtIn.workloads $secrets $values.extraResources (index . 2)) | trim | nindent 2 }}
matchConditions:
  - name: not-a-trusted-user
    expression: {{ printf "!(request.userInfo.username in %s)" (concat $builtIn.controllers $values.trustedUsers | toJson) | toJson }}
  - name: not-a-mirror-pod
    expression: >-
      !(request.userInfo.username.startsWith('system:node:') &&
      'system:nodes' in request.userInfo.?groups.orValue([]) && request.resource.resource == 'pods' &&
      object.metadata.?annotations[?'kubernetes.io/config.mirror'].hasValue())
  {{- if and $values.gateHelmReleases (not $allSecrets) }}
  - name: no-secret-but-helm-releases
    expression: >-
      request.resource.group != '' || request.resource.resource != 'secrets' ||
      {{ include "oidc-gate.isHelmRelease" . }}
  {{- end }}
  - name: more-than-metadata
    expression: >-
      oldObject == null ||
      object.exists(k, !(k in ['metadata', 'status']) && (!(k in oldObject) || object[k] != oldObject[k])) ||
      oldObject.exists(k, !(k in ['metadata', 'status']) && !(k in object)) ||
      ['oidcgate.dev/token', 'oidcgate.dev/break-glass', 'oidcgate.dev/receipt', 'deprecated.deployment.rollback.to']
      .exists(k, object.metadata.?annotations[?k] != oldObject.metadata.?annotations[?k]) ||
      request.resource.resource == 'secrets' && object.metadata.?labels != oldObject.metadata.?labels &&
      ({{ include "oidc-gate.isHelmRelease" . }})
{{- end -}}

{{- define "oidc-gate.isHelmRelease" -}}
[object, oldObject].exists(o, o != null && (o.metadata.?labels.?owner.orValue('') == 'helm' || o.metadata.?name.orValue(o.metadata.?generateName.orValue('')).startsWith('sh.helm.release.')))
{{- end -}}

{{/*
An entry that takes stray tokens out. It fails closed whatever failurePolicy says, and is called only for a
write that brings one. Controllers only copy what is stored already.
*/}}
{{- define "oidc-gate.strip" -}}
{{ include "oidc-gate.entry" (list . "/strip" dict) }}
failurePolicy: Fail
reinvocationPolicy: Never
matchConditions:
  - name: not-a-controller
    expression: {{ printf "!(request.userInfo.username in %s)" ((.Files.Get "files/built-in.yaml" | fromYaml).controllers | toJson) | toJson }}
{{- end -}}

{{/* CEL: the annotations at this path hold a token or a reason that the old object's do not. */}}
{{- define "oidc-gate.brings" -}}
['oidcgate.dev/token', 'oidcgate.dev/break-glass'].exists(k, object.{{ . }}[?k].hasValue() && (oldObject == null || object.{{ . }}[?k] != oldObject.{{ . }}[?k]))
{{- end -}}
