{{- $data := .Values.data }}
{{- $claim := include "lowrank.dataClaim" . }}
{{- if and (eq $data.kind "sharedVolume") (not $data.sharedVolume.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "lowrank.keptMetadata" (list . "data") | nindent 2 }}
spec: {{- include "lowrank.claimSpec" (list $data.sharedVolume.accessMode $data.sharedVolume) | nindent 2 }}
{{- else if and (eq $data.kind "nodeLocal") $claim }}
{{- /* It is tied to no node, so each pod that mounts it sees its own node's directory. */}}
apiVersion: v1
kind: PersistentVolume
metadata:
  name: {{ .Release.Namespace }}-{{ $claim }}
spec:
  accessModes: [ReadWriteMany]
  capacity: { storage: 1Gi } # Nothing enforces this.
  storageClassName: ""
  persistentVolumeReclaimPolicy: Retain
  claimRef: { namespace: {{ .Release.Namespace }}, name: {{ $claim }} }
  hostPath: { path: {{ quote $data.nodeLocal.path }}, type: Directory }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "lowrank.metadata" (list . (trimPrefix (printf "%s-" (include "lowrank.name" .)) $claim)) | nindent 2 }}
spec:
  volumeName: {{ .Release.Namespace }}-{{ $claim }}
  {{- include "lowrank.claimSpec" (list "ReadWriteMany" (dict "size" "1Gi" "storageClass" "")) | nindent 2 }}
{{- end }}
