apiVersion: v1
kind: Service
metadata:
  name: scheduler
spec:
  selector: {app.kubernetes.io/name: headroom, app.kubernetes.io/component: scheduler}
  ports:
    - {name: grpc, port: 7402}
    - {name: dashboard, port: 7400}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scheduler
spec:
  # One leads and one stands by. A pod is stopped only once its replacement has read the state and could lead.
  replicas: 2
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: &labels {app.kubernetes.io/name: headroom, app.kubernetes.io/component: scheduler}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      topologySpreadConstraints:
        - {maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: {matchLabels: *labels}}
      containers:
        - name: scheduler
          image: headroom:0.1.0
          command:
            - scheduler-svc
            - --listen=0.0.0.0:7402
            - --dashboard=0.0.0.0:7400
            - --uncertainty=uncertainty:7401
            - --tls-ca=/run/secrets/headroom/ca.pem
            - --token-file=/run/secrets/headroom/scheduler.token
          envFrom:
            - configMapRef: {name: headroom}
          ports:
            - {name: grpc, containerPort: 7402}
            - {name: dashboard, containerPort: 7400}
            - {name: metrics, containerPort: 7403}
          # Kubernetes' gRPC probes cannot speak TLS. Nothing listens until the stored history is read.
          startupProbe: {httpGet: {path: /livez, port: metrics, scheme: HTTPS}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {httpGet: {path: /livez, port: metrics, scheme: HTTPS}, timeoutSeconds: 5}
          # Not /readyz, which only the leader passes: a rollout could then never tell that a new standby works.
          readinessProbe: {httpGet: {path: /livez, port: metrics, scheme: HTTPS}, periodSeconds: 2, timeoutSeconds: 2}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            # This must hold the loop and --case-memory-mib, which is 2048 by default.
            limits: {memory: 4Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: secrets, mountPath: /run/secrets/headroom, readOnly: true}
      volumes:
        - {name: secrets, secret: {secretName: headroom, defaultMode: 288}} # 0440
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scheduler
spec:
  minAvailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headroom, app.kubernetes.io/component: scheduler}
