# A Ray head, workers, and MLflow on PostgreSQL. docs/cluster.md says how to use it.
x-ensweep: &ensweep
  image: ${ENSWEEP_IMAGE:-ensweep}
  init: true
  restart: unless-stopped

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?write it to docker/.env, as docs/cluster.md shows}

x-password: &password ${POSTGRES_PASSWORD:?write it to docker/.env, as docs/cluster.md shows}

services:
  head:
    <<: *ensweep
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    # It runs the jobs' drivers, and no trial.
    command: ray start --block --head --port=6379 --dashboard-host=0.0.0.0 --num-cpus=0 --object-store-memory=1000000000
    environment:
      <<: *ray-environment
      # With these, a job that logs to http://mlflow:5000 inserts its runs straight into that server's
      # database, and writes their artifacts straight into its volume.
      ENSWEEP_TRACKING_DATABASE: postgresql+psycopg2://mlflow@postgres/mlflow
      ENSWEEP_TRACKING_ARTIFACTS: /artifacts
      PGPASSWORD: *password
    shm_size: 1g
    ports:
      - 127.0.0.1:${RAY_PORT:-8265}:8265
    volumes:
      - results:/results
      - artifacts:/artifacts
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8265/api/gcs_healthz', timeout=4)"]
      interval: 5s
      retries: 30

  worker:
    <<: *ensweep
    command: ray start --block --address=head:6379 --num-cpus=${WORKER_CPUS:-1} --object-store-memory=1000000000
    environment: *ray-environment
    shm_size: 1g
    depends_on:
      head:
        condition: service_healthy
    healthcheck:
      test: [CMD-SHELL, "grep -qx raylet /proc/[0-9]*/comm"]
      interval: 5s
      retries: 30

  mlflow:
    <<: *ensweep
    # The server has no login. Clients reach artifacts through it, so they need no disk in common with it.
    command: >-
      mlflow server --host=0.0.0.0 --port=5000 --workers=${MLFLOW_WORKERS:-2}
      --backend-store-uri=postgresql+psycopg2://mlflow@postgres/mlflow --artifacts-destination=/artifacts
      --allowed-hosts=mlflow:5000,localhost:*,127.0.0.1:*
    environment:
      PGPASSWORD: *password
    ports:
      - 127.0.0.1:${MLFLOW_PORT:-5000}:5000
    volumes:
      - artifacts:/artifacts
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:5000/health', timeout=4)"]
      interval: 5s
      retries: 30

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_DB: mlflow
      POSTGRES_PASSWORD: *password
      # Every point enters three indexes of text, which a language's rules of sorting would slow.
      POSTGRES_INITDB_ARGS: --lc-collate=C
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 5s
      retries: 30

volumes:
  results:
  artifacts:
  database:
