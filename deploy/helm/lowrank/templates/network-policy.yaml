{{- if .Values.networkPolicy.enabled }}
{{- $name := include "lowrank.name" . }}
{{- /* Our pods may reach the server and DNS, and be scraped from a namespace labelled for that. */}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "lowrank.metadata" (list . "") | nindent 2 }}
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: {{ $name }} }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { lowrank/monitoring: "true" }
      ports: [{ port: 7412 }]
  egress:
    - to:
        - podSelector:
            matchLabels: {{- include "lowrank.selector" (list . "server") | nindent 14 }}
      ports: [{ port: 7411 }]
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
---
{{- /* The server and the replicas take calls from our pods, and from any that is labelled a client. */}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "lowrank.metadata" (list . "callers") | nindent 2 }}
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: {{ $name }} }
    matchExpressions:
      - { key: app.kubernetes.io/component, operator: In, values: [server, replica] }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: {{ $name }} }
        - namespaceSelector: {}
          podSelector:
            matchLabels: { lowrank/client: "true" }
      ports:
        - port: 7411
        {{- if or .Values.server.dashboard .Values.replicas.http }}
        - port: 8080
        {{- end }}
{{- if eq .Values.data.kind "s3" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "lowrank.metadata" (list . "s3") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "lowrank.selector" (list . "worker") | nindent 6 }}
  policyTypes: [Egress]
  egress: {{- toYaml .Values.networkPolicy.s3Egress | nindent 4 }}
{{- end }}
{{- end }}
