# PostgreSQL, Mosquitto and two workers. Never run: see docs/deploy.md.
#   SITE=care.example.org DB_PASSWORD=... WEARSPLIT_WATCHDOG=https://... docker compose up -d
x-wearsplit: &wearsplit
  build: { context: ../.., dockerfile: deploy/container/Dockerfile }
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    WEARSPLIT_DB: postgresql://wearsplit:${DB_PASSWORD:?set DB_PASSWORD}@database/wearsplit
    # An outside monitor's URL. Without one, nothing notices when this machine dies.
    WEARSPLIT_WATCHDOG: ${WEARSPLIT_WATCHDOG:-}
  depends_on:
    database: { condition: service_healthy }

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: wearsplit
      POSTGRES_PASSWORD: ${DB_PASSWORD:?set DB_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck: { test: [CMD, pg_isready, -h, localhost, -U, wearsplit], interval: 3s, retries: 20 }

  broker:
    <<: *wearsplit
    command: broker --dir /data --listen 0.0.0.0 --name ${SITE:?set SITE} --name broker
    ports: ["8883:8883"]

  # A worker that also shows the pages.
  pages:
    <<: *wearsplit
    command: serve --dir /data --broker mqtts://broker --listen 0.0.0.0 --name ${SITE}
    ports: ["8080:8080"]

  # More of these: docker compose up -d --scale worker=4
  worker:
    <<: *wearsplit
    command: serve --dir /data --broker mqtts://broker --name ${SITE}

volumes:
  database:
