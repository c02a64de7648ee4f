# The database has no network at all. Bankfull reaches it through a socket in a shared volume,
# so there is no password to make, keep or leak.

x-bankfull: &bankfull
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 1m
  environment:
    BANKFULL_DATABASE_URL: postgresql://bankfull@/bankfull?host=/var/run/postgresql
    BANKFULL_ADMIN_KEY: ${BANKFULL_ADMIN_KEY:-}
    BANKFULL_DEVICE: ${BANKFULL_DEVICE:-}
    BANKFULL_WEBHOOK_ALLOW: ${BANKFULL_WEBHOOK_ALLOW:-}
    BANKFULL_CORS_ORIGINS: ${BANKFULL_CORS_ORIGINS:-}
    BANKFULL_CAP_SENDER: ${BANKFULL_CAP_SENDER:-}
    BANKFULL_PUBLIC_URL: ${BANKFULL_PUBLIC_URL:-}
    BANKFULL_PUBLIC_CAP: ${BANKFULL_PUBLIC_CAP:-}
    BANKFULL_MAP_TILES: ${BANKFULL_MAP_TILES:-}
    BANKFULL_MAP_CREDIT: ${BANKFULL_MAP_CREDIT:-}
    BANKFULL_USGS_KEY: ${BANKFULL_USGS_KEY:-}
    BANKFULL_OPEN_METEO_KEY: ${BANKFULL_OPEN_METEO_KEY:-}
  volumes:
    - socket:/var/run/postgresql
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:18
    restart: unless-stopped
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
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/health')"]
      interval: 10s
      start_period: 1m

  worker:
    <<: *bankfull
    command: [bankfull, worker]
    healthcheck:
      test: [CMD, bankfull, worker, --check]
      interval: 30s
      start_period: 1m

volumes:
  data:
  socket:
