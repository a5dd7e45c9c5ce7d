# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: lowrank-worker
  labels:
    app.kubernetes.io/name: lowrank
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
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
      nodeSelector:
        lowrank/data: 'true'
      containers:
      - name: worker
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
            cpu: '4'
            memory: 4Gi
          requests:
            cpu: '4'
            memory: 4Gi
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
        - lowrank-worker
        args:
        - --data-dir=/data
        - --monitor-listen=0.0.0.0:7412
        - --log-format=json
        env:
        - name: LOWRANK_NAME
          valueFrom:
            fieldRef:
              fieldPath: spec.nodeName
        - name: LOWRANK_SERVER
          value: lowrank-server:7411
        - name: LOWRANK_TLS_CA
          value: /etc/lowrank/worker/ca.crt
        - name: LOWRANK_TOKEN_FILE
          value: /etc/lowrank/worker/token
        ports:
        - name: monitor
          containerPort: 7412
        volumeMounts:
        - name: data
          mountPath: /data
        - name: scratch
          mountPath: /tmp
        - name: worker
          mountPath: /etc/lowrank/worker
          readOnly: true
      volumes:
      - name: data
        hostPath:
          path: /srv/lowrank
          type: Directory
      - name: scratch
        emptyDir: {}
      - name: worker
        secret:
          secretName: lowrank-worker
