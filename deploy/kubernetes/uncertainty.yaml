apiVersion: v1
kind: Service
metadata:
  name: uncertainty
spec:
  selector: {app.kubernetes.io/name: headroom, app.kubernetes.io/component: uncertainty}
  ports:
    - {name: grpc, port: 7401}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: uncertainty
spec:
  replicas: 2
  selector:
    matchLabels: &labels {app.kubernetes.io/name: headroom, app.kubernetes.io/component: uncertainty}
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
        - name: uncertainty
          image: headroom:0.1.0
          command:
            - uncertainty-svc
            - --listen=0.0.0.0:7401
          envFrom:
            - configMapRef: {name: headroom}
          ports:
            - {name: grpc, containerPort: 7401}
            - {name: metrics, containerPort: 7403}
          # Kubernetes' gRPC probes cannot speak TLS. Nothing listens until the stored history is read.
          startupProbe: {httpGet: {path: /livez, port: metrics, scheme: HTTPS}, periodSeconds: 2, failureThreshold: 300}
          livenessProbe: {httpGet: {path: /livez, port: metrics, scheme: HTTPS}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics, scheme: HTTPS}, periodSeconds: 2, timeoutSeconds: 2}
          resources:
            requests: {cpu: "1", memory: 1Gi}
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
  name: uncertainty
spec:
  minAvailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headroom, app.kubernetes.io/component: uncertainty}
