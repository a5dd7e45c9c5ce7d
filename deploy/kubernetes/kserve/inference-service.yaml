# Replicas that serve every model of the server over the Open Inference Protocol.
apiVersion: serving.kserve.io/v1beta1
kind: InferenceService
metadata:
  name: lowrank
spec:
  predictor:
    labels: { lowrank/client: "true" } # The network policy lets it reach the server.
    minReplicas: 2
    automountServiceAccountToken: false
    enableServiceLinks: false
    containers:
      - name: kserve-container
        image: lowrank
        command: [lowrank-server]
        args:
          - --listen=0.0.0.0:7411
          - --insecure # KServe's gateway ends TLS. Callers still need a token.
          - --access-file=/etc/lowrank/server/access
          - --state-dir=/var/lib/lowrank
          - --follow=lowrank-server:7411
          - --follow-tls-ca=/etc/lowrank/worker/ca.crt
          - --follow-token-file=/etc/lowrank/worker/token
          - --monitor-listen=0.0.0.0:7412
          - --log-format=json
        ports:
          - { name: h2c, containerPort: 7411, protocol: TCP }
        readinessProbe: { httpGet: { path: /readyz, port: 7412 } }
        resources:
          requests: { cpu: "1", memory: 2Gi }
          limits: { cpu: "2", memory: 2Gi }
        securityContext:
          runAsNonRoot: true
          readOnlyRootFilesystem: true
          allowPrivilegeEscalation: false
          capabilities: { drop: [ALL] }
          seccompProfile: { type: RuntimeDefault }
        volumeMounts:
          - { name: copy, mountPath: /var/lib/lowrank }
          - { name: server, mountPath: /etc/lowrank/server, readOnly: true }
          - { name: worker, mountPath: /etc/lowrank/worker, readOnly: true }
    volumes:
      - { name: copy, emptyDir: { sizeLimit: 20Gi } }
      - name: server
        secret: { secretName: lowrank-server, items: [{ key: access, path: access }] }
      - { name: worker, secret: { secretName: lowrank-worker } }
