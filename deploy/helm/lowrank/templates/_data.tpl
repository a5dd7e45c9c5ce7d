{{/* The claim that workers mount at /data, if there is one. */}}
{{- define "lowrank.dataClaim" -}}
{{- $data := .Values.data }}
{{- if eq $data.kind "sharedVolume" -}}
{{ $data.sharedVolume.existingClaim | default (printf "%s-data" (include "lowrank.name" .)) }}
{{- else if and (eq $data.kind "nodeLocal") $data.nodeLocal.throughClaim -}}
{{- /* A volume's path cannot change, so each path gets a name of its own. */ -}}
{{ include "lowrank.name" . }}-node-{{ sha256sum $data.nodeLocal.path | trunc 8 }}
{{- end }}
{{- end }}

{{/* The workers' values, with the scheduling that their data calls for. */}}
{{- define "lowrank.workerValues" -}}
{{- $workers := deepCopy .Values.workers }}
{{- $data := .Values.data }}
{{- if eq $data.kind "nodeLocal" }}
{{- $_ := set $workers "nodeSelector" (merge $workers.nodeSelector $data.nodeLocal.nodeSelector) }}
{{- else if and (eq $data.kind "sharedVolume") (eq $data.sharedVolume.accessMode "ReadWriteOnce") }}
{{- $labels := include "lowrank.selector" (list . "worker") | fromYaml }}
{{- $together := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" $labels) }}
{{- $affinity := dict "podAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $together)) }}
{{- $_ := set $workers "affinity" (merge $workers.affinity $affinity) }}
{{- end }}
{{- toYaml $workers }}
{{- end }}
