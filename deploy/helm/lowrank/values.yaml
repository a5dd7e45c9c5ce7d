# docs/guides/kubernetes.md shows these in use, and values.schema.json checks them.

# The image of deploy/Dockerfile.
image:
  repository: lowrank
  tag: "" # The chart's appVersion by default.
  pullPolicy: IfNotPresent
  pullSecrets: [] # The names of secrets.

# Where the workers find their files.
data:
  kind: sharedVolume # Or s3, or nodeLocal.
  sharedVolume:
    existingClaim: "" # Otherwise the chart makes a claim, which an uninstall keeps.
    size: 10Gi
    storageClass: null # The cluster's default.
    # ReadWriteOnce works with any storage, and keeps all workers on one node. ReadWriteMany lets
    # them spread. Set it to match an existing claim too.
    accessMode: ReadWriteOnce
  s3:
    url: "" # Such as s3://lake/embeddings. Jobs read and write only below it.
    region: ""
    endpoint: "" # For a store other than AWS.
    # A secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Without one, give the workers a
    # service account that has access.
    credentialsSecret: ""
  nodeLocal:
    path: /srv/lowrank # User 7411 must be able to read it.
    nodeSelector: { lowrank/data: "true" }
    # Reach the path through a PersistentVolume, which `restricted` Pod Security allows but which
    # takes a cluster's administrator to install. Otherwise the namespace must be `privileged`.
    throughClaim: true

# The server, the workers and the replicas each stay within their memory limit. Each also takes
# `extraArgs` (docs/reference/daemons.md), `env`, and the usual settings for scheduling.
server:
  storage: # For models and jobs. Kubernetes cannot change these after the install.
    size: 10Gi
    storageClass: null
  dashboard: true # Serves /ui and the HTTP routes on port 8080.
  # The name of a backup to start from. It is used only if the server's volume is empty.
  restoreFrom: ""
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { memory: 2Gi }
  extraArgs: []
  env: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}

workers:
  count: 2 # With nodeLocal there is one on each node instead.
  serviceAccountName: "" # One that you have made, such as for access to S3.
  # Scales by the number of running and queued jobs. It needs KEDA and monitoring.podMonitor.
  autoscaling:
    enabled: false
    prometheus: "" # Its address, such as http://prometheus-operated.monitoring:9090.
    min: 1 # With 0, give every job --wait.
    max: 10
    workersPerJob: 4
  resources: # The CPU limit sets a worker's threads.
    requests: { cpu: 250m, memory: 256Mi }
    limits: { cpu: "2", memory: 1Gi }
  extraArgs: []
  env: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}

# They copy the models, and serve projections even while the server is down.
replicas:
  count: 2
  http: false # Also serve the HTTP routes, on port 8080.
  storageLimit: 10Gi # For each one's copy, on its node's disk.
  # Scales by CPU use. It needs the metrics server.
  autoscaling:
    enabled: false
    min: 2
    max: 20
    cpuPercent: 70 # Of the request.
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }
  extraArgs: []
  env: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}

# A CronJob for each model. One without a schedule runs only when you make a Job from it.
#
#   faces:
#     args: ["faces/*.npy", --variance=0.95]   # For `lowrank train`.
#     schedule: "0 3 * * *"
#     model: Faces_v2                          # The key by default.
#     keep: 30                                 # Then prune to so many versions, and any with an alias.
training: {}

# For the pods of the training and backup CronJobs.
jobs:
  timeZone: "" # Of the schedules, such as Europe/Paris. By default it is the cluster's.
  # A Job that runs longer fails, so that it cannot hold up the next.
  activeDeadlineSeconds: 86400
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""

backup:
  enabled: false
  schedule: "0 2 * * *"
  keep: 14 # The older ones are deleted after each backup that succeeds.
  existingClaim: "" # Otherwise the chart makes a claim, which an uninstall keeps.
  size: 20Gi
  storageClass: null

# The chart makes a certificate and a token for each role, and keeps them through upgrades and an
# uninstall. Tools that render without a cluster, such as Argo CD, would get new ones every time, so
# with those turn this off and make the secrets yourself.
secrets:
  create: true

# Has cert-manager issue and renew the certificate.
certManager:
  enabled: false
  # Such as {kind: ClusterIssuer, name: corporate}. It must put its authority in ca.crt. By default
  # the chart makes a private one.
  issuerRef: {}
  dnsNames: [] # Beside localhost and the Services' names, such as for an Ingress.

networkPolicy:
  enabled: true
  # Where workers may connect, beside the server and DNS, if the data is in S3. This is anywhere.
  s3Egress: [{}]

monitoring:
  labels: {} # For the objects below, so that Prometheus selects them.
  podMonitor: false # These two need the Prometheus operator.
  alerts: false
  grafanaDashboard: false # A ConfigMap for Grafana's sidecar.
