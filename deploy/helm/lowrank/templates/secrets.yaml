{{- if .Values.secrets.create }}
{{- $name := include "lowrank.name" . }}
{{- /* What the cluster has already is kept, and so is any line that was added to the access file. */}}
{{- $stored := dict }}
{{- range list "server" "worker" "operator" "projection" }}
{{- $_ := set $stored . (lookup "v1" "Secret" $.Release.Namespace (printf "%s-%s" $name .) | default dict | dig "data" dict) }}
{{- end }}

{{- $tls := pick $stored.server "ca.crt" "tls.crt" "tls.key" }}
{{- if .Values.certManager.enabled }}
{{- $tls = dict }}
{{- else if lt (len $tls) 3 }}
{{- $days := 3650 }}
{{- $ca := genCA "lowrank authority" $days }}
{{- $cert := genSignedCert "lowrank" nil (include "lowrank.dnsNames" . | fromYamlArray) $days $ca }}
{{- $tls = dict "ca.crt" (b64enc $ca.Cert) "tls.crt" (b64enc $cert.Cert) "tls.key" (b64enc $cert.Key) }}
{{- end }}

{{- $access := $stored.server.access | default "" | b64dec | trim }}
{{- range $role := list "worker" "operator" "projection" }}
{{- $token := (get $stored $role).token | default (randAlphaNum 48 | b64enc) }}
{{- $line := printf "%s token %s" $role (b64dec $token | trim) }}
{{- if not (contains $line $access) }}
{{- $access = printf "%s\n%s" $access $line | trim }}
{{- end }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "lowrank.keptMetadata" (list $ $role) | nindent 2 }}
data: {{- merge (dict "token" $token) (pick $tls "ca.crt") | toYaml | nindent 2 }}
{{- end }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "lowrank.keptMetadata" (list . "server") | nindent 2 }}
data: {{- merge (dict "access" (printf "%s\n" $access | b64enc)) $tls | toYaml | nindent 2 }}
{{- end }}
