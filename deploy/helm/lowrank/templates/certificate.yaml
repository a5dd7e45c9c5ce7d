{{- if .Values.certManager.enabled }}
{{- $name := include "lowrank.name" . }}
{{- if not .Values.certManager.issuerRef }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "lowrank.metadata" (list . "self-signed") | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "lowrank.metadata" (list . "authority") | nindent 2 }}
spec:
  isCA: true
  commonName: lowrank authority
  secretName: {{ $name }}-authority
  duration: 87600h
  {{- /* With the same key, callers that hold the old certificate go on trusting us. */}}
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Never }
  issuerRef: { kind: Issuer, name: {{ $name }}-self-signed }
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "lowrank.metadata" (list . "authority") | nindent 2 }}
spec:
  ca: { secretName: {{ $name }}-authority }
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "lowrank.metadata" (list . "tls") | nindent 2 }}
spec:
  commonName: {{ $name }}-server
  dnsNames: {{- concat (include "lowrank.dnsNames" . | fromYamlArray) .Values.certManager.dnsNames | toYaml | nindent 4 }}
  secretName: {{ $name }}-tls
  privateKey: { algorithm: ECDSA, size: 256 }
  issuerRef: {{- .Values.certManager.issuerRef | default (dict "kind" "Issuer" "name" (printf "%s-authority" $name)) | toYaml | nindent 4 }}
{{- end }}
