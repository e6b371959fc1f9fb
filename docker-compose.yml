# Two replicas behind HAProxy, at http://localhost:8080.
# To add a replica, add a service here and a server line in deploy/haproxy.cfg.

x-replica: &replica
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 1g
  # Long enough for a batch in flight to reach its deadline.
  stop_grace_period: 140s

services:
  api-1: *replica
  api-2: *replica

  proxy:
    image: haproxy:3.2-alpine
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # On SIGUSR1 HAProxy finishes the requests in flight, which may be batches.
    stop_signal: SIGUSR1
    stop_grace_period: 140s
    ports:
      # This machine only, until PRICING_PUBLISH says otherwise: no key is asked for by default.
      - "${PRICING_PUBLISH:-127.0.0.1:8080}:8080"
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    depends_on:
      api-1:
        condition: service_healthy
      api-2:
        condition: service_healthy
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8080/readyz"]
      interval: 10s
      timeout: 5s
