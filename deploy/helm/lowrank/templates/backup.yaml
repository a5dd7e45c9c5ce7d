{{- if .Values.backup.enabled }}
{{- if not .Values.backup.existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "lowrank.keptMetadata" (list . "backups") | nindent 2 }}
spec: {{- include "lowrank.claimSpec" (list "ReadWriteOnce" .Values.backup) | nindent 2 }}
---
{{- $claim := lookup "v1" "PersistentVolumeClaim" .Release.Namespace (include "lowrank.backupClaim" .) }}
{{- if ne ($claim | default dict | dig "status" "phase" "") "Bound" }}
{{- /* Most storage binds a claim only for its first pod, and `helm install --wait` waits for that. */}}
apiVersion: batch/v1
kind: Job
metadata: {{- include "lowrank.metadata" (list . (pick .Values "image" "jobs" | toYaml | sha256sum | trunc 5 | printf "bind-%s")) | nindent 2 }}
spec:
  template:
    spec:
      {{- include "lowrank.jobPod" . | nindent 6 }}
      containers:
        - name: bind
          {{- include "lowrank.container" . | nindent 10 }}
          command: [test, -w, /backups]
          resources:
            requests: { cpu: 10m, memory: 32Mi }
            limits: { memory: 32Mi }
          volumeMounts: [{ name: backups, mountPath: /backups }]
      volumes:
        - { name: backups, persistentVolumeClaim: { claimName: {{ include "lowrank.backupClaim" . }} } }
---
{{- end }}
{{- end }}
{{- $command := list "sh" "-c" (.Files.Get "files/backup.sh") "backup" }}
{{ include "lowrank.cronJob" (dict "root" . "name" "backup" "schedule" .Values.backup.schedule "claim" (include "lowrank.backupClaim" .) "command" $command "args" (list "/backups" (toString .Values.backup.keep))) }}
{{- end }}
