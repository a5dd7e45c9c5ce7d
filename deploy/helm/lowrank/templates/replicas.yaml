{{- $replicas := .Values.replicas }}
{{- $server := printf "%s-server" (include "lowrank.name" .) }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "lowrank.metadata" (list . "projection") | nindent 2 }}
spec:
  {{- if not $replicas.autoscaling.enabled }}
  replicas: {{ $replicas.count }}
  {{- end }}
  selector:
    matchLabels: {{- include "lowrank.selector" (list . "replica") | nindent 6 }}
  template:
    metadata: {{- include "lowrank.daemonMetadata" (list . "replica" $replicas) | nindent 6 }}
    spec:
      {{- include "lowrank.daemonPod" (list . $replicas) | nindent 6 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "lowrank.selector" (list . "replica") | nindent 14 }}
      containers:
        - name: replica
          {{- include "lowrank.daemonContainer" (list . $replicas) | nindent 10 }}
          command: [lowrank-server]
          args:
            {{- include "lowrank.servingArgs" . | nindent 12 }}
            - --follow={{ $server }}:7411
            - --follow-tls-ca=/etc/lowrank/worker/ca.crt
            - --follow-token-file=/etc/lowrank/worker/token
            {{- /* Clients then find the pods that were added. */}}
            {{- include "lowrank.unlessGiven" (list $replicas "--max-connection-age=60") | nindent 12 }}
            {{- if $replicas.http }}
            - --http-listen=0.0.0.0:8080
            {{- end }}
            {{- include "lowrank.daemonArgs" $replicas | nindent 12 }}
          env:
            {{- include "lowrank.clientEnv" (list "localhost" "worker") | nindent 12 }}
            {{- with $replicas.env }}{{ toYaml . | nindent 12 }}{{ end }}
          ports: {{- include "lowrank.servingPorts" $replicas.http | nindent 12 }}
          {{- /* Until the pod has left the Service's records. */}}
          lifecycle:
            preStop: { sleep: { seconds: 5 } }
          volumeMounts:
            - { name: copy, mountPath: /var/lib/lowrank }
            {{- include "lowrank.credentialsMount" "server" | nindent 12 }}
            {{- include "lowrank.credentialsMount" "worker" | nindent 12 }}
      volumes:
        - { name: copy, emptyDir: { sizeLimit: {{ $replicas.storageLimit }} } }
        {{- include "lowrank.credentialsVolume" (list . "server") | nindent 8 }}
        {{- include "lowrank.credentialsVolume" (list . "worker") | nindent 8 }}
---
{{- /* Headless, since a virtual address would pin each client to one pod. */}}
apiVersion: v1
kind: Service
metadata: {{- include "lowrank.metadata" (list . "projection") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "lowrank.selector" (list . "replica") | nindent 4 }}
  ports: {{- include "lowrank.servicePorts" $replicas.http | nindent 4 }}
---
{{ include "lowrank.disruptionBudget" (list . "projection" "replica" 1) }}
{{- if $replicas.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "lowrank.metadata" (list . "projection") | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "lowrank.name" . }}-projection }
  minReplicas: {{ $replicas.autoscaling.min }}
  maxReplicas: {{ $replicas.autoscaling.max }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $replicas.autoscaling.cpuPercent }} }
{{- end }}
