# Two servers on one PostgreSQL, behind a proxy. With TABULOG_TOKEN and POSTGRES_PASSWORD set
# (to letters and digits, such as those of `openssl rand -hex 24`):
#   docker compose -f docker/compose.postgres.yaml up
x-server: &server
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    TABULOG_STORE: postgres://tabulog:${POSTGRES_PASSWORD:?choose a password}@postgres/tabulog
    TABULOG_TOKEN: ${TABULOG_TOKEN:?choose a token}
  depends_on:
    postgres:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: tabulog
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tabulog]
      interval: 2s
      retries: 30
    restart: unless-stopped

  one: *server
  two: *server

  proxy:
    image: haproxy:2.8
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - 127.0.0.1:7411:7411
    depends_on: [one, two]
    restart: unless-stopped

volumes:
  postgres:
