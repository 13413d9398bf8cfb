# A long replay in 8 shards. The claim `headroom-study` must allow ReadWriteMany, and hold the data under data/.
# When the job is complete: headroom merge /study/shards/* --out /study/merged
apiVersion: batch/v1
kind: Job
metadata:
  name: headroom-replay
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  backoffLimitPerIndex: 2
  podFailurePolicy:
    rules:
      # Bad input fails every shard alike, so trying again is of no use.
      - {action: FailJob, onExitCodes: {operator: In, values: [2]}}
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: replay
          image: headroom:0.1.0
          env:
            - name: SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']"}
          command:
            - headroom
            - replay
            - /study/data/rts-gmlc
            - --start=2020-07-06
            - --days=112
            - --shard=$(SHARD)/8
            - --out=/study/shards/$(SHARD)
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: study, mountPath: /study}
      volumes:
        - {name: study, persistentVolumeClaim: {claimName: headroom-study}}
