# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lowrank-projection
  labels:
    app.kubernetes.io/name: lowrank
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: replica
---
apiVersion: v1
kind: Service
metadata:
  name: lowrank-projection
  labels:
    app.kubernetes.io/name: lowrank
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: lowrank
    app.kubernetes.io/component: replica
  ports:
  - name: grpc
    port: 7411
    targetPort: grpc
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lowrank-projection
  labels:
    app.kubernetes.io/name: lowrank
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: replica
  template:
    metadata:
      labels:
        app.kubernetes.io/component: replica
        app.kubernetes.io/name: lowrank
      annotations:
        prometheus.io/port: '7412'
        prometheus.io/scrape: 'true'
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
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
      - maxSkew: 1
        topologyKey: kubernetes.io/hostname
        whenUnsatisfiable: ScheduleAnyway
        labelSelector:
          matchLabels:
            app.kubernetes.io/name: lowrank
            app.kubernetes.io/component: replica
      containers:
      - name: replica
        image: lowrank
        terminationMessagePolicy: FallbackToLogsOnError
        securityContext:
          readOnlyRootFilesystem: true
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
        resources:
          limits:
            memory: 2Gi
          requests:
            cpu: '1'
            memory: 2Gi
        startupProbe:
          httpGet:
            path: /healthz
            port: monitor
          periodSeconds: 2
          failureThreshold: 150
        livenessProbe:
          httpGet:
            path: /healthz
            port: monitor
          timeoutSeconds: 5
          failureThreshold: 6
        readinessProbe:
          httpGet:
            path: /readyz
            port: monitor
          periodSeconds: 3
          timeoutSeconds: 3
        command:
        - lowrank-server
        args:
        - --listen=0.0.0.0:7411
        - --state-dir=/var/lib/lowrank
        - --tls-cert=/etc/lowrank/server/tls.crt
        - --tls-key=/etc/lowrank/server/tls.key
        - --access-file=/etc/lowrank/server/access
        - --follow=lowrank-server:7411
        - --follow-tls-ca=/etc/lowrank/worker/ca.crt
        - --follow-token-file=/etc/lowrank/worker/token
        - --max-connection-age=60
        - --monitor-listen=0.0.0.0:7412
        - --log-format=json
        env:
        - name: LOWRANK_SERVER
          value: localhost:7411
        - name: LOWRANK_TLS_CA
          value: /etc/lowrank/worker/ca.crt
        - name: LOWRANK_TOKEN_FILE
          value: /etc/lowrank/worker/token
        ports:
        - name: grpc
          containerPort: 7411
        - name: monitor
          containerPort: 7412
        lifecycle:
          preStop:
            sleep:
              seconds: 5
        volumeMounts:
        - name: copy
          mountPath: /var/lib/lowrank
        - name: server
          mountPath: /etc/lowrank/server
          readOnly: true
        - name: worker
          mountPath: /etc/lowrank/worker
          readOnly: true
      volumes:
      - name: copy
        emptyDir:
          sizeLimit: 20Gi
      - name: server
        secret:
          secretName: lowrank-server
      - name: worker
        secret:
          secretName: lowrank-worker
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: lowrank-projection
  labels:
    app.kubernetes.io/name: lowrank
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: lowrank-projection
  minReplicas: 2
  maxReplicas: 20
  metrics:
  - type: Resource
    resource:
      name: cpu
      target:
        type: Utilization
        averageUtilization: 70
