# The core with Postgres and Redis, and a gateway in the `gateway` profile. See docs/guides/deploy.md.
name: grantry

services:
  core:
    build: { context: .., dockerfile: deploy/Dockerfile }
    image: grantry:0.1.0
    restart: unless-stopped
    read_only: true
    ports: ["127.0.0.1:8001:8001"]
    environment:
      DATABASE_URL: postgres://grantry:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres/grantry
      REDIS_URL: redis://redis
      SECRET_KEY: ${SECRET_KEY:?set it in deploy/.env}
    volumes: ["core:/var/lib/grantry"]
    depends_on:
      postgres: { condition: service_healthy }

  gateway:
    profiles: [gateway]
    image: grantry:0.1.0
    restart: unless-stopped
    read_only: true
    command:
      - gateway
      - --listen=0.0.0.0:10000
      - --upstream=${UPSTREAM:-}
      - --state-dir=/var/lib/grantry
    ports: ["127.0.0.1:10000:10000"]
    environment:
      GRANTRY_URL: http://core:8001
      GRANTRY_EDGE_TOKEN: ${GRANTRY_EDGE_TOKEN:-}
    volumes: ["gateway:/var/lib/grantry"]
    stop_grace_period: 20s

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: grantry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=grantry]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]

volumes:
  core:
  gateway:
  postgres:
