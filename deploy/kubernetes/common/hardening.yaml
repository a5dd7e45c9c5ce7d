# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
- op: add
  path: /spec/template/spec/securityContext
  value:
    runAsNonRoot: true
    runAsUser: 7411
    runAsGroup: 7411
    fsGroup: 7411
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile:
      type: RuntimeDefault
- op: add
  path: /spec/template/spec/automountServiceAccountToken
  value: false
- op: add
  path: /spec/template/spec/enableServiceLinks
  value: false
- op: add
  path: /spec/template/spec/containers/0/securityContext
  value:
    readOnlyRootFilesystem: true
    allowPrivilegeEscalation: false
    capabilities:
      drop:
      - ALL
