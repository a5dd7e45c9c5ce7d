{{- $workers := include "lowrank.workerValues" . | fromYaml }}
{{- $data := .Values.data }}
{{- $isLocal := eq $data.kind "nodeLocal" }}
{{- $isS3 := eq $data.kind "s3" }}
apiVersion: apps/v1
kind: {{ ternary "DaemonSet" "Deployment" $isLocal }}
metadata: {{- include "lowrank.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- if not (or $isLocal $workers.autoscaling.enabled) }}
  replicas: {{ $workers.count }}
  {{- end }}
  selector:
    matchLabels: {{- include "lowrank.selector" (list . "worker") | nindent 6 }}
  template:
    metadata: {{- include "lowrank.daemonMetadata" (list . "worker" $workers) | nindent 6 }}
    spec:
      {{- include "lowrank.daemonPod" (list . $workers) | nindent 6 }}
      containers:
        - name: worker
          {{- include "lowrank.daemonContainer" (list . $workers) | nindent 10 }}
          command: [lowrank-worker]
          {{- /* Workers of one group stand in for each other, so no job waits for a pod that has been replaced. */}}
          args:
            {{- if $isS3 }}
            - {{ printf "--data-dir=%s" (required "data.kind=s3 needs data.s3.url" $data.s3.url) | quote }}
            - --group=s3
            {{- else }}
            - --data-dir=/data
            {{- if not $isLocal }}
            - --group=shared-volume
            {{- end }}
            {{- end }}
            {{- include "lowrank.daemonArgs" $workers | nindent 12 }}
          env:
            {{- /* Local data belongs to the node, so a new pod there is the same worker. */}}
            - name: LOWRANK_NAME
              valueFrom: { fieldRef: { fieldPath: {{ ternary "spec.nodeName" "metadata.name" $isLocal }} } }
            {{- include "lowrank.clientEnv" (list (printf "%s-server" (include "lowrank.name" .)) "worker") | nindent 12 }}
            {{- range $name, $value := dict "AWS_REGION" $data.s3.region "AWS_ENDPOINT_URL" $data.s3.endpoint }}
            {{- if and $isS3 $value }}
            - { name: {{ $name }}, value: {{ quote $value }} }
            {{- end }}
            {{- end }}
            {{- with $workers.env }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- if and $isS3 $data.s3.credentialsSecret }}
          envFrom: [{ secretRef: { name: {{ quote $data.s3.credentialsSecret }} } }]
          {{- end }}
          ports:
            - { name: monitor, containerPort: 7412 }
          volumeMounts:
            {{- if not $isS3 }}
            - { name: data, mountPath: /data }
            {{- end }}
            - { name: scratch, mountPath: /tmp }
            {{- include "lowrank.credentialsMount" "worker" | nindent 12 }}
      volumes:
        {{- if include "lowrank.dataClaim" . }}
        - { name: data, persistentVolumeClaim: { claimName: {{ include "lowrank.dataClaim" . }} } }
        {{- else if $isLocal }}
        - { name: data, hostPath: { path: {{ quote $data.nodeLocal.path }}, type: Directory } }
        {{- end }}
        - { name: scratch, emptyDir: {} }
        {{- include "lowrank.credentialsVolume" (list . "worker") | nindent 8 }}
{{- if not $isLocal }}
---
{{ include "lowrank.disruptionBudget" (list . "worker" "worker" "50%") }}
{{- end }}
