# A gateway on 127.0.0.1:50051, with Dask workers and PostgreSQL. See docs/deployment.md.
name: trigpoint

x-service: &service
  # Not on-failure: a worker that loses its scheduler exits with 0.
  restart: unless-stopped
  logging:
    driver: local  # which rotates its files

x-trigpoint: &trigpoint
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# The gateway and the workers both open datasets. A variable that is not set is left out.
x-s3: &s3
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:
  AWS_DEFAULT_REGION:
  AWS_ENDPOINT_URL:

# At the same path as on the host, so that clients name files as they see them.
x-dataset-folder: &dataset-folder
  - ${DATASET_FOLDER:-unused}:${DATASET_FOLDER:-/mnt}

x-timing: &timing
  interval: 10s
  timeout: 30s  # a check starts Python, which is slow on a busy machine
  retries: 3
  start_period: 2m

x-dask-health: &dask-health
  <<: *timing
  test:
    - CMD
    - python
    - -c
    - >-
      import http.client, sys;
      dask = http.client.HTTPConnection("127.0.0.1:8787");
      dask.request("GET", "/health");
      sys.exit(dask.getresponse().status != 200)

services:
  gateway:
    <<: *trigpoint
    command: [trigpoint, serve, --listen, "0.0.0.0:50051"]
    ports:
      # Set TRIGPOINT_TOKEN, and TLS, before you publish this on another address.
      - "127.0.0.1:${GATEWAY_PORT:-50051}:50051"
    env_file:
      - path: .env
        required: false
    volumes: *dataset-folder
    environment:
      <<: *s3
      TRIGPOINT_DATASET_ROOTS: ${DATASET_FOLDER:+${DATASET_FOLDER},}${TRIGPOINT_DATASET_ROOTS:-}
      TRIGPOINT_STORE: postgresql://trigpoint@database:5432/trigpoint
      PGPASSWORD: ${POSTGRES_PASSWORD:-trigpoint}
      TRIGPOINT_SCHEDULER: tcp://scheduler:8786
      TRIGPOINT_TOKEN: ${TRIGPOINT_TOKEN:-}
      TRIGPOINT_READ_TOKEN: ${TRIGPOINT_READ_TOKEN:-}
      # The port above is the host's loopback. A token that is set is still required.
      TRIGPOINT_ALLOW_UNAUTHENTICATED: "true"
    depends_on:
      database: {condition: service_healthy}
      scheduler: {condition: service_started}
    healthcheck:
      <<: *timing
      test: [CMD, trigpoint, health, --ready, --address, "127.0.0.1:50051"]
    stop_grace_period: 45s

  # It runs whatever it is sent. Never publish it.
  scheduler:
    <<: *trigpoint
    command:
      [dask, scheduler, --host, 0.0.0.0, --port, "8786",
       --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    environment:
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: 60s
    healthcheck: *dask-health

  worker:
    <<: *trigpoint
    # Started without a network, Dask would choose 127.0.0.1, and later join with that address.
    entrypoint:
      - sh
      - -c
      - until getent hosts scheduler; do echo "waiting for the scheduler"; sleep 1; done; exec "$$@"
      - sh
    # Compose is the nanny. A worker holds only the shards in hand, so it has nothing to spill.
    command:
      [dask, worker, "tcp://scheduler:8786", --nthreads, "${WORKER_THREADS:-2}",
       --no-nanny, --memory-limit, "0", --preload, trigpoint_worker.fitting.fit,
       --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    volumes: *dataset-folder
    environment:
      <<: *s3
      DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"
    deploy:
      replicas: 2
    depends_on: [scheduler]
    healthcheck: *dask-health

  database:
    <<: *service
    image: postgres:15
    environment:
      POSTGRES_USER: trigpoint
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-trigpoint}
      POSTGRES_DB: trigpoint
    volumes:
      - maps:/var/lib/postgresql/data
    healthcheck:
      <<: *timing
      interval: 2s  # since the gateway waits for it
      retries: 15
      # Over TCP, since the server that initialises the volume answers on its socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, trigpoint]
    stop_grace_period: 1m

volumes:
  maps:
  unused:  # mounted where there is no DATASET_FOLDER
