# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: lowrank-train-demo
  labels:
    app.kubernetes.io/name: lowrank
spec:
  schedule: 0 3 * * *
  suspend: false
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 6
      activeDeadlineSeconds: 86400
      ttlSecondsAfterFinished: 604800
      podFailurePolicy:
        rules:
        - action: Ignore
          onPodConditions:
          - type: DisruptionTarget
            status: 'True'
        - action: FailJob
          onExitCodes:
            operator: In
            values:
            - 2
      template:
        metadata:
          labels:
            app.kubernetes.io/name: lowrank
            app.kubernetes.io/component: job
        spec:
          securityContext:
            runAsNonRoot: true
            runAsUser: 7411
            runAsGroup: 7411
            fsGroup: 7411
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          automountServiceAccountToken: false
          enableServiceLinks: false
          affinity:
            podAffinity:
              preferredDuringSchedulingIgnoredDuringExecution:
              - podAffinityTerm:
                  labelSelector:
                    matchLabels:
                      app.kubernetes.io/component: server
                      app.kubernetes.io/name: lowrank
                  topologyKey: topology.kubernetes.io/zone
                weight: 100
          restartPolicy: Never
          containers:
          - name: train
            image: lowrank
            terminationMessagePolicy: FallbackToLogsOnError
            securityContext:
              readOnlyRootFilesystem: true
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
            command:
            - lowrank
            args:
            - train
            - '*.npy'
            - --variance=0.95
            - --json
            - --model=demo
            - --idempotency-key=$(JOB_UID)
            - --wait=600
            env:
            - name: LOWRANK_SERVER
              value: lowrank-server:7411
            - name: LOWRANK_TLS_CA
              value: /etc/lowrank/operator/ca.crt
            - name: LOWRANK_TOKEN_FILE
              value: /etc/lowrank/operator/token
            - name: JOB_UID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/controller-uid']
            resources:
              requests:
                cpu: 50m
                memory: 128Mi
              limits:
                memory: 256Mi
            volumeMounts:
            - name: operator
              mountPath: /etc/lowrank/operator
              readOnly: true
          volumes:
          - name: operator
            secret:
              secretName: lowrank-operator
