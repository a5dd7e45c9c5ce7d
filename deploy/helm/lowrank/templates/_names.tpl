{{/* Every object's name begins with this. It is also the label that tells releases apart. */}}
{{- define "lowrank.name" -}}
{{- if contains "lowrank" .Release.Name }}{{ .Release.Name }}{{ else }}{{ .Release.Name }}-lowrank{{ end -}}
{{- end }}

{{/* Takes the root and a component. Selectors cannot change, so neither can these. */}}
{{- define "lowrank.selector" -}}
app.kubernetes.io/name: {{ include "lowrank.name" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes the root, and what follows the release's name in the object's. */}}
{{- define "lowrank.metadata" -}}
{{- $ := first . -}}
name: {{ include "lowrank.name" $ }}{{ with last . }}-{{ . }}{{ end }}
namespace: {{ $.Release.Namespace }}
labels:
  app.kubernetes.io/name: {{ include "lowrank.name" $ }}
  app.kubernetes.io/instance: {{ $.Release.Name }}
  app.kubernetes.io/managed-by: {{ $.Release.Service }}
  helm.sh/chart: {{ $.Chart.Name }}-{{ $.Chart.Version }}
{{- end }}

{{/* The same for an object that outlives an uninstall, by Helm, Argo CD or Flux. */}}
{{- define "lowrank.keptMetadata" -}}
{{ include "lowrank.metadata" . }}
  lowrank/keep: "true"
annotations:
  helm.sh/resource-policy: keep
  argocd.argoproj.io/sync-options: Delete=false,Prune=false
  kustomize.toolkit.fluxcd.io/prune: disabled
{{- end }}

{{/* The same for an object that Prometheus or Grafana selects. More labels may follow it. */}}
{{- define "lowrank.monitoringMetadata" -}}
{{ include "lowrank.metadata" . }}
{{- with (first .).Values.monitoring.labels }}{{ toYaml . | nindent 2 }}{{ end }}
{{- end }}

{{/* The label `job` of this release's metrics. */}}
{{- define "lowrank.metricsJob" -}}
{{ .Release.Namespace }}/{{ include "lowrank.name" . }}
{{- end }}

{{/* The names in the certificate, as a YAML list. localhost is for port-forward and exec. */}}
{{- define "lowrank.dnsNames" -}}
- localhost
{{- range $service := list "server" "projection" }}
{{- range $domain := list "" ".%s" ".%s.svc" ".%s.svc.cluster.local" }}
- {{ include "lowrank.name" $ }}-{{ $service }}{{ replace "%s" $.Release.Namespace $domain }}
{{- end }}
{{- end }}
{{- end }}

{{- define "lowrank.backupClaim" -}}
{{ .Values.backup.existingClaim | default (printf "%s-backups" (include "lowrank.name" .)) }}
{{- end }}

{{/* Takes an access mode, and values that have a size and a storage class. */}}
{{- define "lowrank.claimSpec" -}}
accessModes: [{{ first . }}]
{{- if kindIs "string" (last .).storageClass }}
storageClassName: {{ (last .).storageClass | quote }}
{{- end }}
resources:
  requests: { storage: {{ (last .).size }} }
{{- end }}
