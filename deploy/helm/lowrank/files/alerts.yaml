# Prometheus's rules. The chart puts its own NAMESPACE/NAME in place of the job lowrank/lowrank.
groups:
  - name: lowrank
    rules:
      - alert: LowrankServerDown
        expr: >-
          absent(up{job="lowrank/lowrank", component="server"} == 1)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The server is down, or is not scraped.
          description: Nothing trains until it is back. Replicas go on serving the models that they have.
      - alert: LowrankReplicasDown
        expr: >-
          max by (job) (up{job="lowrank/lowrank", component="replica"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Every replica is down.
          description: Projections through the replicas' Service fail.
      - alert: LowrankStateLost
        expr: >-
          lowrank_replicas_diverged{job="lowrank/lowrank"} > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The server's volume is not the one that its replicas copied.
          description: Restore a backup, and keep the replicas running until then. They may hold the only copy of the models.
      - alert: LowrankReplicaBehind
        expr: >-
          lowrank_replica_lag_seconds{job="lowrank/lowrank"} > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A replica cannot follow the server.
          description: The log of {{ $labels.pod }} says why. It may be serving old versions.
      - alert: LowrankCallsFailing
        expr: >-
          sum by (job, component) (rate(lowrank_requests_total{job="lowrank/lowrank", code=~"INTERNAL|UNKNOWN|DATA_LOSS|UNAVAILABLE|RESOURCE_EXHAUSTED"}[5m]))
          / sum by (job, component) (rate(lowrank_requests_total{job="lowrank/lowrank"}[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of the calls fail through no fault of their callers.
          description: See the codes in lowrank_requests_total. RESOURCE_EXHAUSTED calls for more replicas or more memory.
      - alert: LowrankJobFailed
        expr: >-
          increase(lowrank_jobs_failed_total{job="lowrank/lowrank"}[30m]) > 0
        labels: { severity: warning }
        annotations:
          summary: A job has failed.
          description: The dashboard and `lowrank jobs list` give the error.
      - alert: LowrankJobsQueued
        expr: >-
          lowrank_jobs_queued{job="lowrank/lowrank"} > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Jobs have been queued for an hour.
          description: Add workers, or raise the server's --max-jobs or its memory.
      - alert: LowrankWorkersAbsent
        expr: >-
          lowrank_workers_absent{job="lowrank/lowrank"} > 0 and lowrank_jobs_running{job="lowrank/lowrank"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A worker is absent while jobs are running.
          description: Jobs wait for it. Start it, or retire it with `lowrank workers forget NAME`.
      - alert: LowrankPortUnusable
        expr: >-
          lowrank_ports_unusable{job="lowrank/lowrank"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A port accepts no connections.
          description: The pod {{ $labels.pod }} has too many connections, or no file descriptors left.
