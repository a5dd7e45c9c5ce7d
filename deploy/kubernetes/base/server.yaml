# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lowrank-server
  labels:
    app.kubernetes.io/name: lowrank
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: server
---
apiVersion: v1
kind: Service
metadata:
  name: lowrank-server
  labels:
    app.kubernetes.io/name: lowrank
spec:
  selector:
    app.kubernetes.io/name: lowrank
    app.kubernetes.io/component: server
  ports:
  - name: grpc
    port: 7411
    targetPort: grpc
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: lowrank-server
  labels:
    app.kubernetes.io/name: lowrank
spec:
  serviceName: lowrank-server
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: server
  template:
    metadata:
      labels:
        app.kubernetes.io/component: server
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
      containers:
      - name: server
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
            memory: 8Gi
          requests:
            cpu: '2'
            memory: 8Gi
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
        - --worker-timeout=600
        - --monitor-listen=0.0.0.0:7412
        - --log-format=json
        env:
        - name: LOWRANK_SERVER
          value: localhost:7411
        - name: LOWRANK_TLS_CA
          value: /etc/lowrank/operator/ca.crt
        - name: LOWRANK_TOKEN_FILE
          value: /etc/lowrank/operator/token
        ports:
        - name: grpc
          containerPort: 7411
        - name: monitor
          containerPort: 7412
        volumeMounts:
        - name: state
          mountPath: /var/lib/lowrank
        - name: server
          mountPath: /etc/lowrank/server
          readOnly: true
        - name: operator
          mountPath: /etc/lowrank/operator
          readOnly: true
      volumes:
      - name: server
        secret:
          secretName: lowrank-server
      - name: operator
        secret:
          secretName: lowrank-operator
  volumeClaimTemplates:
  - metadata:
      name: state
    spec:
      accessModes:
      - ReadWriteOnce
      resources:
        requests:
          storage: 20Gi
