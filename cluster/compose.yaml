# The whole service on one machine, with Ray as a cluster. docs/operations.md has the commands.
name: procure

x-procure: &procure
  image: procure-ray:local
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-database: &database
  PROCURE_DATABASE_URL: postgresql://procure@postgres:5432/procure
  PGPASSWORD: ${POSTGRES_PASSWORD:?put it in cluster/.env}

x-ray: &ray
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?put it in cluster/.env}

# Neither network has a way out of the machine, and Ray's nodes cannot reach the database.
networks:
  database: {internal: true}
  ray: {internal: true}

volumes:
  data: {}

services:
  postgres:
    image: postgres:16-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: procure
      POSTGRES_DB: procure
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put it in cluster/.env}
    volumes: ["data:/var/lib/postgresql/data"]
    shm_size: 256m
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, procure]
      interval: 5s
      retries: 12

  ray-head:
    <<: *procure
    command: [ray, head, --host, ray-head, --cpus, "0"]
    environment: *ray
    networks: [ray]

  ray-node:
    <<: *procure
    command: [ray, node, "ray-head:6379", --cpus, "${RAY_NODE_CPUS:-1}"]
    environment: *ray
    shm_size: 1g
    networks: [ray]
    deploy: {replicas: 2}

  migrate:
    <<: *procure
    command: [migrate]
    restart: "no"
    environment: *database
    networks: [database]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *procure
    command: [serve, --no-worker, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *database
      PROCURE_ADMIN_KEY: ${PROCURE_API_KEY:?put it in cluster/.env}
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, database]
    depends_on:
      migrate: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 60s

  worker:
    <<: *procure
    command: [worker]
    environment:
      <<: [*database, *ray]
      PROCURE_RAY_ADDRESS: ray-head:6379
    shm_size: 1g
    networks: [database, ray]
    # Time to save a checkpoint and hand the run back.
    stop_grace_period: 60s
    depends_on:
      migrate: {condition: service_completed_successfully}
      ray-head: {condition: service_started}
