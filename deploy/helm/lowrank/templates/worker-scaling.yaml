{{- $scaling := .Values.workers.autoscaling }}
{{- if $scaling.enabled }}
{{- if eq .Values.data.kind "nodeLocal" }}
{{- fail "with data.kind=nodeLocal there is one worker on each node; turn workers.autoscaling off" }}
{{- end }}
{{- if gt (int $scaling.min) (int $scaling.max) }}
{{- fail "workers.autoscaling.min is more than its max" }}
{{- end }}
{{- if not .Values.monitoring.podMonitor }}
{{- fail "workers.autoscaling reads the server's metrics; set monitoring.podMonitor" }}
{{- end }}
{{- $job := include "lowrank.metricsJob" . }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: {{- include "lowrank.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: { name: {{ include "lowrank.name" . }}-worker }
  minReplicaCount: {{ $scaling.min }}
  maxReplicaCount: {{ $scaling.max }}
  triggers:
    - type: prometheus
      metadata:
        serverAddress: {{ required "workers.autoscaling needs the address workers.autoscaling.prometheus" $scaling.prometheus | quote }}
        {{- /* The number of workers that is wanted. A job that waits for a worker counts as running. */}}
        query: {{ $scaling.workersPerJob }} * max(lowrank_jobs_running{job="{{ $job }}"} + lowrank_jobs_queued{job="{{ $job }}"})
        threshold: "1"
{{- end }}
