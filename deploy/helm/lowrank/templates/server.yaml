{{- $server := .Values.server }}
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "lowrank.metadata" (list . "server") | nindent 2 }}
spec:
  serviceName: {{ include "lowrank.name" . }}-server
  replicas: 1
  selector:
    matchLabels: {{- include "lowrank.selector" (list . "server") | nindent 6 }}
  template:
    metadata: {{- include "lowrank.daemonMetadata" (list . "server" $server) | nindent 6 }}
    spec:
      {{- include "lowrank.daemonPod" (list . $server) | nindent 6 }}
      {{- with $server.restoreFrom }}
      initContainers:
        - name: restore
          {{- include "lowrank.container" $ | nindent 10 }}
          command: {{- list "sh" "-c" ($.Files.Get "files/restore.sh") "restore" | toYaml | nindent 12 }}
          args: [{{ printf "/backups/%s" . | quote }}, /var/lib/lowrank]
          resources: {{- toYaml $server.resources | nindent 12 }}
          volumeMounts:
            - { name: state, mountPath: /var/lib/lowrank }
            - { name: backups, mountPath: /backups, readOnly: true }
      {{- end }}
      containers:
        - name: server
          {{- include "lowrank.daemonContainer" (list . $server) | nindent 10 }}
          command: [lowrank-server]
          args:
            {{- include "lowrank.servingArgs" . | nindent 12 }}
            {{- /* Time for a preempted node to be replaced. */}}
            {{- include "lowrank.unlessGiven" (list $server "--worker-timeout=600") | nindent 12 }}
            {{- if $server.dashboard }}
            - --http-listen=0.0.0.0:8080
            - --dashboard
            {{- end }}
            {{- include "lowrank.daemonArgs" $server | nindent 12 }}
          env:
            {{- include "lowrank.clientEnv" (list "localhost" "operator") | nindent 12 }}
            {{- with $server.env }}{{ toYaml . | nindent 12 }}{{ end }}
          ports: {{- include "lowrank.servingPorts" $server.dashboard | nindent 12 }}
          volumeMounts:
            - { name: state, mountPath: /var/lib/lowrank }
            {{- include "lowrank.credentialsMount" "server" | nindent 12 }}
            {{- include "lowrank.credentialsMount" "operator" | nindent 12 }}
      volumes:
        {{- include "lowrank.credentialsVolume" (list . "server") | nindent 8 }}
        {{- include "lowrank.credentialsVolume" (list . "operator") | nindent 8 }}
        {{- if $server.restoreFrom }}
        - { name: backups, persistentVolumeClaim: { claimName: {{ include "lowrank.backupClaim" . }} } }
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec: {{- include "lowrank.claimSpec" (list "ReadWriteOnce" $server.storage) | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata: {{- include "lowrank.metadata" (list . "server") | nindent 2 }}
spec:
  selector: {{- include "lowrank.selector" (list . "server") | nindent 4 }}
  ports: {{- include "lowrank.servicePorts" $server.dashboard | nindent 4 }}
---
{{- /* Jobs resume and replicas keep serving, so the server does not block the draining of a node. */}}
{{ include "lowrank.disruptionBudget" (list . "server" "server" 1) }}
