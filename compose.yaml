# Neither server asks for a password, so both are published on this machine's loopback alone.
x-bornline: &bornline
  build: .
  volumes: ["workspace:/workspace"]
  stop_grace_period: 30s

services:
  schedule:
    <<: *bornline
    command: [serve, --cron, "${CRON:-0 2 * * *}", --timezone, "${TIMEZONE:-UTC}", --host, 0.0.0.0]
    ports: ["127.0.0.1:4200:4200"]
    restart: unless-stopped
  dashboard:
    <<: *bornline
    command: [ui, --host, 0.0.0.0]
    ports: ["127.0.0.1:5000:5000"]
    restart: unless-stopped
  run:  # docker compose run --rm run
    <<: *bornline
    profiles: [once]

volumes:
  workspace:
