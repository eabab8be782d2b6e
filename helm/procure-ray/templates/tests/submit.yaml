apiVersion: v1
kind: Pod
metadata:
  {{- include "procure.metadata" (list . "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "procure.pod" (list . 10001) | nindent 2 }}
  automountServiceAccountToken: false
  restartPolicy: Never
  activeDeadlineSeconds: 900
  containers:
    - name: submit
      {{- include "procure.container" . | nindent 6 }}
      command: [sh, -ec]
      args:
        - |
          procure generate --suppliers 3 --items 4 --seed 1 > /tmp/synthetic.json
          procure submit /tmp/synthetic.json --name "helm test" --wait --json > /tmp/result.json
          procure verify /tmp/synthetic.json /tmp/result.json
      env:
        - name: PROCURE_URL
          value: http://{{ include "procure.fullname" . }}-api:{{ .Values.service.port }}
        {{- include "procure.secretEnv" (list "PROCURE_API_KEY" (include "procure.secretName" .) "api_key") | nindent 8 }}
      {{- include "procure.smallResources" . | nindent 6 }}
  volumes:
    - {name: tmp, emptyDir: {}}
