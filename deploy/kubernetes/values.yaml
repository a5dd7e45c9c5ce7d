# The chart's values from which render.py makes these manifests.
secrets: { create: false } # make-secrets.sh and base/kustomization.yaml make them.
data:
  sharedVolume: { size: 100Gi, accessMode: ReadWriteMany }
  nodeLocal: { throughClaim: false }
server:
  storage: { size: 20Gi }
  dashboard: false
  resources:
    requests: { cpu: "2", memory: 8Gi }
    limits: { memory: 8Gi }
workers:
  count: 4
  resources:
    requests: { cpu: "4", memory: 4Gi }
    limits: { cpu: "4", memory: 4Gi }
replicas:
  storageLimit: 20Gi
  autoscaling: { enabled: true }
  resources:
    requests: { cpu: "1", memory: 2Gi }
    limits: { memory: 2Gi }
training:
  demo:
    args: ["*.npy", --variance=0.95, --json]
    schedule: 0 3 * * *
