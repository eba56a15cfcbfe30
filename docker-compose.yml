# BIDLENS_API_KEYS=your-key docker compose up --build --scale worker=2
services:
  redis:
    image: redis:7.2
    command: [redis-server, --port, "6379", --dir, /data, --appendonly, "yes", --appendfsync, always,
              --save, "", --maxmemory, 4gb, --maxmemory-policy, noeviction]
    volumes: [store:/data]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep PONG"]
      interval: 5s
      start_period: 5m
    restart: unless-stopped

  api:
    build: .
    command: [bidlens, api, --host, 0.0.0.0, --port, "8000"]
    environment:
      BIDLENS_REDIS_URL: redis://redis:6379/0
      BIDLENS_STORE_DIR: /data
      BIDLENS_API_KEYS: ${BIDLENS_API_KEYS:?Set BIDLENS_API_KEYS to one or more keys, with commas}
    env_file: [{path: .env, required: false}]
    volumes: ["store:/data:ro"]  # to see how full its disk is
    ports: ["127.0.0.1:8000:8000"]
    depends_on: {redis: {condition: service_healthy}}
    init: true
    restart: unless-stopped
    stop_grace_period: 20s

  worker:
    build: .
    command: [bidlens, worker, --workers, "1"]
    environment:
      BIDLENS_REDIS_URL: redis://redis:6379/0
      BIDLENS_STORE_DIR: /data
      BIDLENS_COMPACT_STORE: "true"
    env_file: [{path: .env, required: false}]
    volumes: ["store:/data:ro"]  # to see how full its disk is
    healthcheck: {disable: true}  # it serves no HTTP; the API's /readyz says whether one is up
    depends_on: {redis: {condition: service_healthy}}
    init: true
    restart: unless-stopped
    stop_grace_period: 20s

volumes:
  store:
