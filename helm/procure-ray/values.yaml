# docs/operations.md explains the choices. values.schema.json refuses a key that is not here.

image:
  # Built from cluster/Dockerfile. One image serves every role.
  repository: procure-ray
  # Empty: the chart's appVersion. Give each build a new tag, so that an upgrade replaces every pod.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Empty: the release's name, followed by -procure-ray unless it already holds "procure".
fullnameOverride: ""

# Each value left empty is generated on install and kept on upgrade. That needs a live cluster, so
# with `helm template` or Argo CD supply them, here or in a Secret of your own.
secrets:
  # A Secret with the keys api_key, postgres_password (for the bundled database) and auth_token
  # (for kuberay). The chart then makes none.
  existingSecret: ""
  # The first admin key.
  apiKey: ""
  postgresPassword: ""
  rayToken: ""

api:
  replicas: 2
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 2Gi}
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    targetCPUUtilizationPercentage: 75

# A worker drives one run at a time.
worker:
  replicas: 1
  resources:
    requests: {cpu: "2", memory: 2Gi}
    limits: {memory: 4Gi}
  # Time to save a checkpoint and hand the run back.
  terminationGracePeriodSeconds: 60
  autoscaling:
    enabled: false
    minReplicas: 1
    maxReplicas: 4
    targetCPUUtilizationPercentage: 50

ray:
  # local: each worker runs a Ray of its own. kuberay: one RayCluster for all workers, which needs
  # the KubeRay operator. external: a cluster that you run.
  mode: local
  local:
    # Keep worker.resources in step.
    cpus: 2
  kuberay:
    head:
      resources:
        requests: {cpu: 500m, memory: 1Gi}
        limits: {memory: 2Gi}
    nodes:
      minReplicas: 1
      maxReplicas: 8
      # Tasks that one node runs at once. Keep resources in step.
      cpus: 4
      resources:
        requests: {cpu: "4", memory: 2Gi}
        limits: {memory: 6Gi}
      idleTimeoutSeconds: 300
  external:
    # The head's HOST:PORT, such as ray-head.ray.svc:6379.
    address: ""
    # A Secret with the cluster's token under the key auth_token.
    existingSecret: ""
    # The cluster's nodes connect back to the workers. List them as NetworkPolicy peers, such as
    # [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ray}}}].
    peers: []

database:
  # A Secret with a postgresql:// URL. The chart then runs no database.
  existingSecret: ""
  existingSecretKey: url
  bundled:
    image: postgres:16-bookworm
    storage: 10Gi
    # Empty: the cluster's default.
    storageClassName: ""
    resources:
      requests: {cpu: 250m, memory: 512Mi}
      limits: {memory: 2Gi}

service:
  type: ClusterIP
  port: 8000
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  # A Secret with the certificate for the host. Empty: plain HTTP, in which keys travel unencrypted.
  tlsSecret: ""
  annotations: {}

networkPolicy:
  enabled: true

# Needs the Prometheus operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# More settings for the API and the workers, such as [{name: PROCURE_LEASE_SECONDS, value: "60"}].
extraEnv: []

# For every pod.
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
