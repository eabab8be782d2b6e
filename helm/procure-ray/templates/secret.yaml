{{- if not .Values.secrets.existingSecret }}
{{- $name := include "procure.fullname" . }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "procure.labels" (list . "secrets") | nindent 4 }}
  annotations:
    # The database's volume outlives an uninstall, and so must its password.
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- with .Values.secrets }}
  {{- range $key, $given := dict "api_key" .apiKey "postgres_password" .postgresPassword "auth_token" .rayToken }}
  {{ $key }}: {{ $given | b64enc | default (get $kept $key) | default (randAlphaNum 48 | b64enc) | quote }}
  {{- end }}
  {{- end }}
{{- end }}
