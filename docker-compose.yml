# The paper's example, one container a node:  docker compose up
# The report lands in ./reports. See docs/containers.md.
#
#   MEANWIRE_SCENARIO   another scenario or schedule, as a path inside this folder
#   MEANWIRE_NODES      how many node containers to start (20)
#   MEANWIRE_OPTIONS    more options for `meanwire run`, such as "--latency 50ms"
#   MEANWIRE_USER       the UID:GID that the containers run as (1000:1000)

x-confined: &confined
  image: meanwire:latest
  user: "${MEANWIRE_USER:-1000:1000}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  orchestrator:
    <<: *confined
    build:
      context: .
      dockerfile: orchestrator/containers/Dockerfile
      args:
        BASE_IMAGE: "${MEANWIRE_BASE_IMAGE:-python:3.12-slim}"
    command: >-
      sh /opt/meanwire/orchestrator/containers/service.sh orchestrator
      "${MEANWIRE_SCENARIO:-examples/paper.toml}" --remote-nodes ${MEANWIRE_NODES:-20}
      ${MEANWIRE_OPTIONS:-}
    tmpfs: [/tmp]
    volumes:
      # The checkout lies over the image's copy, so that old source never runs.
      - .:/opt/meanwire:ro
      - ./reports:/reports
      - shared:/run/meanwire

  node:
    <<: *confined
    pull_policy: never
    depends_on: [orchestrator]
    command: sh /opt/meanwire/orchestrator/containers/service.sh node
    restart: on-failure
    deploy:
      replicas: ${MEANWIRE_NODES:-20}
    volumes:
      - ./node:/opt/meanwire/node:ro
      - ./orchestrator:/opt/meanwire/orchestrator:ro
      - shared:/run/meanwire:ro

networks:
  default:
    internal: true

volumes:
  shared:
