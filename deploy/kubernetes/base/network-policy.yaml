# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lowrank
  labels:
    app.kubernetes.io/name: lowrank
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: lowrank
  policyTypes:
  - Ingress
  - Egress
  ingress:
  - from:
    - namespaceSelector:
        matchLabels:
          lowrank/monitoring: 'true'
    ports:
    - port: 7412
  egress:
  - to:
    - podSelector:
        matchLabels:
          app.kubernetes.io/name: lowrank
          app.kubernetes.io/component: server
    ports:
    - port: 7411
  - ports:
    - port: 53
      protocol: UDP
    - port: 53
      protocol: TCP
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lowrank-callers
  labels:
    app.kubernetes.io/name: lowrank
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: lowrank
    matchExpressions:
    - key: app.kubernetes.io/component
      operator: In
      values:
      - server
      - replica
  policyTypes:
  - Ingress
  ingress:
  - from:
    - podSelector:
        matchLabels:
          app.kubernetes.io/name: lowrank
    - namespaceSelector: {}
      podSelector:
        matchLabels:
          lowrank/client: 'true'
    ports:
    - port: 7411
