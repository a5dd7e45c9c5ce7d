{{- range $key, $job := .Values.training }}
{{- /* Every pod of one Job has the same key, so a pod that replaces another follows the same job. */}}
{{- $args := concat (list "train") (toStrings $job.args) (list (printf "--model=%s" ($job.model | default $key)) "--idempotency-key=$(JOB_UID)") }}
{{- if not (regexMatch "(^| )--wait( |=)" (join " " $job.args)) }}
{{- $args = append $args "--wait=600" }}
{{- end }}
{{- $command := list "lowrank" }}
{{- if $job.keep }}
{{- $command = list "sh" "-c" ($.Files.Get "files/train.sh") "train" ($job.model | default $key) (toString $job.keep) }}
{{- end }}
---
{{ include "lowrank.cronJob" (dict "root" $ "name" (printf "train-%s" $key) "schedule" $job.schedule "command" $command "args" $args) }}
{{- end }}
