# Settings that both services share. The files come from the Secret `headroom`: see docs/deployment.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: headroom
data:
  HEADROOM_CONFIG: /run/secrets/headroom/database.toml
  HEADROOM_TLS_CERT: /run/secrets/headroom/server.pem
  HEADROOM_TLS_KEY: /run/secrets/headroom/server.key
  HEADROOM_TOKENS: /run/secrets/headroom/tokens
  HEADROOM_METRICS: 0.0.0.0:7403
