# One server with its store in a volume:
#   TABULOG_TOKEN=$(openssl rand -hex 24) docker compose -f docker/compose.yaml up
services:
  tabulog:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      TABULOG_TOKEN: ${TABULOG_TOKEN:?choose a token}
    ports:
      - 127.0.0.1:7411:7411
    volumes:
      - data:/data
    read_only: true
    tmpfs: /tmp
    cap_drop: [ALL]
    restart: unless-stopped

volumes:
  data:
