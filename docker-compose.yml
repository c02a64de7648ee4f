# The database has no network at all. Bankfull reaches it through a socket in a shared volume,
# so there is no password to make, keep or leak.

x-logging: &logging
  driver: json-file
  options: {max-size: 20m, max-file: "5"}

x-bankfull: &bankfull
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 1m
  logging: *logging
  environment:
    BANKFULL_DATABASE_URL: postgresql://bankfull@/bankfull?host=/var/run/postgresql
    BANKFULL_ADMIN_KEY: ${BANKFULL_ADMIN_KEY:-}
    BANKFULL_DEVICE: ${BANKFULL_DEVICE:-}
    BANKFULL_WEBHOOK_ALLOW: ${BANKFULL_WEBHOOK_ALLOW:-}
    BANKFULL_REQUESTS_PER_MINUTE: ${BANKFULL_REQUESTS_PER_MINUTE:-}
    BANKFULL_CORS_ORIGINS: ${BANKFULL_CORS_ORIGINS:-}
    BANKFULL_CAP_SENDER: ${BANKFULL_CAP_SENDER:-}
    BANKFULL_PUBLIC_URL: ${BANKFULL_PUBLIC_URL:-}
    BANKFULL_PUBLIC_CAP: ${BANKFULL_PUBLIC_CAP:-}
    BANKFULL_MAP_TILES: ${BANKFULL_MAP_TILES:-}
    BANKFULL_MAP_CREDIT: ${BANKFULL_MAP_CREDIT:-}
    BANKFULL_USGS_KEY: ${BANKFULL_USGS_KEY:-}
    BANKFULL_OPEN_METEO_KEY: ${BANKFULL_OPEN_METEO_KEY:-}
    BANKFULL_HEARTBEAT_FOLDER: /tmp
  volumes:
    - socket:/var/run/postgresql
    - backups:/backups
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:18
    restart: unless-stopped
    logging: *logging
    network_mode: none
    shm_size: 256mb
    environment:
      POSTGRES_USER: bankfull
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - data:/var/lib/postgresql
      - socket:/var/run/postgresql
    healthcheck:
      # Over loopback, since the image's set-up server answers on the socket too.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bankfull]
      interval: 2s
      retries: 60

  api:
    <<: *bankfull
    command: [bankfull, serve, --no-worker, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${BANKFULL_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck: &api-health
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/health')"]
      interval: 10s
      start_period: 5m

  worker:
    <<: *bankfull
    command: [bankfull, worker]
    healthcheck:
      # Each of its three processes touches a file whenever the database has heard from it.
      test: [CMD, sh, -c, "test $$(find /tmp -maxdepth 1 -name 'bankfull-*.alive' -newermt '-30 seconds' | wc -l) = 3"]
      interval: 10s
      start_period: 1m

  backups:
    <<: *bankfull
    command:
      - bankfull
      - backup
      - /backups
      - --every-hours=${BANKFULL_BACKUP_HOURS:-24}
      - --keep=${BANKFULL_BACKUPS_KEPT:-14}

  # docker compose up demo
  demo:
    profiles: [demo]
    build: .
    init: true
    logging: *logging
    command: [bankfull, demo, --no-browser, --host, 0.0.0.0]
    environment:
      BANKFULL_PUBLIC_URL: http://127.0.0.1:8001
    ports:
      - 127.0.0.1:8001:8000
    healthcheck: *api-health

volumes:
  backups:
  data:
  socket:
