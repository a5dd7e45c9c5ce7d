{{- $monitoring := .Values.monitoring }}
{{- $job := include "lowrank.metricsJob" . }}
{{- if $monitoring.podMonitor }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "lowrank.monitoringMetadata" (list . "") | nindent 2 }}
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: {{ include "lowrank.name" . }} }
  podMetricsEndpoints:
    - port: monitor
      relabelings:
        - { action: replace, targetLabel: job, replacement: {{ $job }} }
        - { action: replace, targetLabel: component, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component] }
{{- end }}
{{- if $monitoring.alerts }}
{{- if not $monitoring.podMonitor }}
{{- fail "monitoring.alerts use the labels that the PodMonitor adds; set monitoring.podMonitor" }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "lowrank.monitoringMetadata" (list . "") | nindent 2 }}
spec: {{- .Files.Get "files/alerts.yaml" | replace "lowrank/lowrank" $job | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if $monitoring.grafanaDashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "lowrank.monitoringMetadata" (list . "grafana") | nindent 2 }}
    grafana_dashboard: "1"
data:
  lowrank.json: {{ .Files.Get "files/grafana.json" | quote }}
{{- end }}
