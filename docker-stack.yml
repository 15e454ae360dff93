# One task a node on a Docker Swarm. See docs/containers.md for the commands.
#
#   MEANWIRE_IMAGE      an image that every host has or can pull (meanwire:latest)
#   MEANWIRE_SCHEDULE   the schedule to run, a file on the manager that MEANWIRE_USER can read
#   MEANWIRE_NODES      its number of nodes
#   MEANWIRE_SECRET_FILE  a file that holds the run's secret
#   MEANWIRE_REPORTS    the absolute path of a folder on the manager that MEANWIRE_USER can write to
#   MEANWIRE_OPTIONS    more options for `meanwire run`
version: "3.8"

x-confined: &confined
  image: "${MEANWIRE_IMAGE:-meanwire:latest}"
  user: "${MEANWIRE_USER:-1000:1000}"
  read_only: true
  cap_drop: [ALL]
  secrets: [secret]

services:
  orchestrator:
    <<: *confined
    command: >-
      meanwire run /schedule.json -o /reports/run --backend remote --listen 0.0.0.0:7400
      --secret-file /run/secrets/secret ${MEANWIRE_OPTIONS:-}
    volumes:
      # Not a config, which holds only 500 KB.
      - type: bind
        source: "${MEANWIRE_SCHEDULE:?the schedule to run}"
        target: /schedule.json
        read_only: true
      - {type: bind, source: "${MEANWIRE_REPORTS:?a folder for the report}", target: /reports}
      - {type: tmpfs, target: /tmp}
    deploy:
      endpoint_mode: dnsrr # no load balancer, which would only add a hop
      placement:
        constraints: [node.role == manager]
      restart_policy: {condition: none}

  node:
    <<: *confined
    command: python -m node --join orchestrator:7400 --secret-file /run/secrets/secret --timeout 300
    deploy:
      endpoint_mode: dnsrr
      replicas: ${MEANWIRE_NODES:?the number of nodes in the schedule}
      restart_policy: {condition: on-failure, delay: 1s, max_attempts: 3}

networks:
  default:
    driver: overlay
    internal: true

secrets:
  secret:
    file: "${MEANWIRE_SECRET_FILE:?a file that holds the secret}"
