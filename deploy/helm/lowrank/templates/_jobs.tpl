{{/* A restore mounts the backups beside the server's volume, so they had better be made in its zone. */}}
{{- define "lowrank.jobPod" -}}
{{- $labels := dict "matchLabels" (include "lowrank.selector" (list . "server") | fromYaml) }}
{{- $term := dict "weight" 100 "podAffinityTerm" (dict "topologyKey" "topology.kubernetes.io/zone" "labelSelector" $labels) }}
{{- $affinity := dict "podAffinity" (dict "preferredDuringSchedulingIgnoredDuringExecution" (list $term)) -}}
{{ include "lowrank.pod" . }}
{{- include "lowrank.scheduling" (merge (deepCopy .Values.jobs) (dict "affinity" $affinity)) }}
restartPolicy: Never
{{- end }}

{{/*
A CronJob whose pods call the server as an operator. It takes a dict of `root`, `name`, `schedule`,
and the container's `command` and `args`. It may mount a `claim` at /backups.
*/}}
{{- define "lowrank.cronJob" -}}
{{- $root := .root }}
{{- $name := printf "%s-%s" (include "lowrank.name" $root) .name }}
{{- if gt (len $name) 52 }}
{{- fail (printf "the CronJob %s needs a name of at most 52 characters; shorten the release's name or the key" $name) }}
{{- end -}}
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "lowrank.metadata" (list $root .name) | nindent 2 }}
spec:
  schedule: {{ .schedule | default "@yearly" | quote }}
  suspend: {{ empty .schedule }}
  {{- with $root.Values.jobs.timeZone }}
  timeZone: {{ quote . }}
  {{- end }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 6
      activeDeadlineSeconds: {{ int64 $root.Values.jobs.activeDeadlineSeconds }}
      ttlSecondsAfterFinished: 604800
      {{- /* An eviction uses up no retry, and a usage error gets none. */}}
      podFailurePolicy:
        rules:
          - { action: Ignore, onPodConditions: [{ type: DisruptionTarget, status: "True" }] }
          - { action: FailJob, onExitCodes: { operator: In, values: [2] } }
      template:
        metadata:
          labels: {{- include "lowrank.selector" (list $root "job") | nindent 12 }}
        spec:
          {{- include "lowrank.jobPod" $root | nindent 10 }}
          containers:
            - name: {{ .name | splitList "-" | first }}
              {{- include "lowrank.container" $root | nindent 14 }}
              command: {{- toYaml .command | nindent 16 }}
              args: {{- toYaml .args | nindent 16 }}
              env:
                {{- include "lowrank.clientEnv" (list (printf "%s-server" (include "lowrank.name" $root)) "operator") | nindent 16 }}
                - name: JOB_UID
                  valueFrom:
                    fieldRef:
                      fieldPath: metadata.labels['batch.kubernetes.io/controller-uid']
              resources:
                requests: { cpu: 50m, memory: 128Mi }
                limits: { memory: 256Mi }
              volumeMounts:
                {{- include "lowrank.credentialsMount" "operator" | nindent 16 }}
                {{- if .claim }}
                - { name: backups, mountPath: /backups }
                {{- end }}
          volumes:
            {{- include "lowrank.credentialsVolume" (list $root "operator") | nindent 12 }}
            {{- with .claim }}
            - { name: backups, persistentVolumeClaim: { claimName: {{ . }} } }
            {{- end }}
{{- end }}
