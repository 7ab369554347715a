# A NATS server and a pool of workers on one machine; docs/operations.md has the details.
#
#   export PUNCTUM_DATA=/path/to/stacks PUNCTUM_USER=$(id -u):$(id -g)
#   docker compose up -d --scale worker=4
#   docker compose run --rm ingest movie.tif
#   docker compose run --rm report --drift
#
# No port is published, and the containers' network leads nowhere else.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-punctum: &punctum
  <<: *confined
  image: ${PUNCTUM_IMAGE:-punctum:local}
  build:
    context: .
    args:
      GO_IMAGE: ${PUNCTUM_GO_IMAGE:-golang:1.26-bookworm}
      RUNTIME_IMAGE: ${PUNCTUM_RUNTIME_IMAGE:-busybox:stable}
  environment:
    PUNCTUM_NATS: nats://nats:4222

# These see the data folder, write as its owner, and start only through "run".
x-command: &command
  <<: *punctum
  profiles: [commands]
  user: ${PUNCTUM_USER:-1000:1000}
  volumes: ["${PUNCTUM_DATA:-.}:/data"]

services:
  nats:
    <<: *confined
    image: ${PUNCTUM_NATS_IMAGE:-nats:2-alpine}
    # The queue is disposable, so it needs no volume.
    entrypoint: [nats-server]
    command: [--jetstream, --store_dir, /tmp, --http_port, "8222"]
    user: "65534:65534"
    restart: unless-stopped
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s

  worker:
    <<: *punctum
    command: [worker, --jobs, "${PUNCTUM_JOBS:-1}", --metrics, ":9090"]
    read_only: true
    restart: unless-stopped
    depends_on: [nats]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/healthz"]
      interval: 5s

  ingest:
    <<: *command
    entrypoint: [punctum, ingest]
    depends_on: [nats]

  report:
    <<: *command
    entrypoint: [punctum, report]

  status:
    <<: *command
    entrypoint: [punctum, status]

networks:
  default:
    internal: true
