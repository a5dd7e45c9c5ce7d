{{/* What every pod has. With lowrank.container, it meets `restricted` Pod Security. */}}
{{- define "lowrank.pod" -}}
securityContext:
  runAsNonRoot: true
  runAsUser: 7411
  runAsGroup: 7411
  fsGroup: 7411
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
automountServiceAccountToken: false
{{- /* Otherwise each Service would add variables that begin with LOWRANK_. */}}
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "lowrank.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
{{- end }}

{{/* Takes a component's values. */}}
{{- define "lowrank.scheduling" -}}
{{- range $key, $value := pick . "nodeSelector" "tolerations" "affinity" "priorityClassName" "serviceAccountName" }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes the root and a role, or "server". The volume has that name, and holds its credentials. */}}
{{- define "lowrank.credentialsVolume" -}}
{{- $ := first . }}
{{- $role := last . -}}
- name: {{ $role }}
  {{- if $.Values.certManager.enabled }}
  projected:
    sources:
      - secret:
          name: {{ include "lowrank.name" $ }}-{{ $role }}
          {{- $key := eq $role "server" | ternary "access" "token" }}
          items: [{ key: {{ $key }}, path: {{ $key }} }]
      - secret:
          name: {{ include "lowrank.name" $ }}-tls
          {{- if ne $role "server" }}
          items: [{ key: ca.crt, path: ca.crt }]
          {{- end }}
  {{- else }}
  secret: { secretName: {{ include "lowrank.name" $ }}-{{ $role }} }
  {{- end }}
{{- end }}

{{- define "lowrank.credentialsMount" -}}
- { name: {{ . }}, mountPath: /etc/lowrank/{{ . }}, readOnly: true }
{{- end }}

{{/* Takes a host and a role. It points `lowrank` at the server, also under `kubectl exec`. */}}
{{- define "lowrank.clientEnv" -}}
- { name: LOWRANK_SERVER, value: "{{ first . }}:7411" }
- { name: LOWRANK_TLS_CA, value: /etc/lowrank/{{ last . }}/ca.crt }
- { name: LOWRANK_TOKEN_FILE, value: /etc/lowrank/{{ last . }}/token }
{{- end }}

{{/* The rest is for the daemons. This takes the root, a component and its values. */}}
{{- define "lowrank.daemonMetadata" -}}
{{- $labels := include "lowrank.selector" (initial .) | fromYaml }}
{{- $annotations := dict "prometheus.io/scrape" "true" "prometheus.io/port" "7412" -}}
labels: {{- merge $labels (last .).podLabels | toYaml | nindent 2 }}
annotations: {{- mergeOverwrite $annotations (last .).podAnnotations | toYaml | nindent 2 }}
{{- end }}

{{/* Takes the root and the component's values. */}}
{{- define "lowrank.daemonPod" -}}
{{ include "lowrank.pod" (first .) }}
{{- /* The replicas' pause, --drain-seconds, and the daemons' margin of five. */}}
terminationGracePeriodSeconds: 35
{{- include "lowrank.scheduling" (last .) }}
{{- end }}

{{/* Takes the root and the component's values. Probes carry no credentials, so they have a plain port. */}}
{{- define "lowrank.daemonContainer" -}}
{{ include "lowrank.container" (first .) }}
resources: {{- toYaml (last .).resources | nindent 2 }}
startupProbe: { httpGet: { path: /healthz, port: monitor }, periodSeconds: 2, failureThreshold: 150 }
livenessProbe: { httpGet: { path: /healthz, port: monitor }, timeoutSeconds: 5, failureThreshold: 6 }
readinessProbe: { httpGet: { path: /readyz, port: monitor }, periodSeconds: 3, timeoutSeconds: 3 }
{{- end }}

{{/* Takes the component's values. */}}
{{- define "lowrank.daemonArgs" -}}
- --monitor-listen=0.0.0.0:7412
- --log-format=json
{{- with .extraArgs }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes the component's values and a flag, which its extraArgs may replace. */}}
{{- define "lowrank.unlessGiven" -}}
{{- if not (join " " (first .).extraArgs | contains (last . | splitList "=" | first)) -}}
- {{ last . }}
{{- end }}
{{- end }}

{{/* For the server and the replicas. */}}
{{- define "lowrank.servingArgs" -}}
- --listen=0.0.0.0:7411
- --state-dir=/var/lib/lowrank
- --tls-cert=/etc/lowrank/server/tls.crt
- --tls-key=/etc/lowrank/server/tls.key
- --access-file=/etc/lowrank/server/access
{{- end }}

{{/* These two take whether HTTP is served. */}}
{{- define "lowrank.servingPorts" -}}
- { name: grpc, containerPort: 7411 }
- { name: monitor, containerPort: 7412 }
{{- if . }}
- { name: https, containerPort: 8080 }
{{- end }}
{{- end }}

{{- define "lowrank.servicePorts" -}}
- { name: grpc, port: 7411, targetPort: grpc }
{{- if . }}
- { name: https, port: 8080, targetPort: https }
{{- end }}
{{- end }}

{{/* Takes the root, a name as for lowrank.metadata, a component, and how many may be evicted at once. */}}
{{- define "lowrank.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "lowrank.metadata" (slice . 0 2) | nindent 2 }}
spec:
  maxUnavailable: {{ last . }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "lowrank.selector" (list (first .) (index . 2)) | nindent 6 }}
{{- end }}
