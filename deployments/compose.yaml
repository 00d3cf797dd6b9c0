# The service with a PostgreSQL ledger and an S3 store. docs/operations.md has the steps.
# There are no default passwords: it does not start until .env, beside this file, gives them.
name: privclust

x-keys: &keys
  AWS_ACCESS_KEY_ID: privclust
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in deployments/.env}

x-s3-client: &s3-client
  <<: *keys
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"

services:
  service:
    build: {context: .., dockerfile: deployments/Dockerfile, target: service}
    init: true
    restart: unless-stopped
    # Releases get 30 s to finish, and the parts then stop in turn.
    stop_grace_period: 90s
    # Plain HTTP, so for this machine alone. nginx.conf brings it to others.
    ports: ["127.0.0.1:4200:4200"]
    environment:
      <<: *s3-client
      PREFECT_SERVER_API_AUTH_STRING: team:${PRIVCLUST_PASSWORD:?set it in deployments/.env}
      PRIVCLUST_LEDGER_URL: postgresql://privclust@postgres:5432/privclust
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deployments/.env}
      PRIVCLUST_STORE_URL: s3://releases
      PRIVCLUST_PUBLIC_URL: ${PRIVCLUST_PUBLIC_URL:-http://127.0.0.1:4200}
      PRIVCLUST_NOTIFY_URL: ${PRIVCLUST_NOTIFY_URL:-}
    volumes:
      - home:/var/lib/privclust
      - ${PRIVCLUST_TABLES:?set it to the folder of your tables}:/tables:ro
    depends_on:
      postgres: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: privclust
      POSTGRES_DB: privclust
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deployments/.env}
    volumes: ["ledger:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, privclust]
      interval: 5s
      retries: 24

  s3:
    build: {context: .., dockerfile: deployments/Dockerfile, target: s3}
    init: true
    restart: unless-stopped
    environment: *keys
    # SeaweedFS's other services ask for no key, so they stay on the container's loopback.
    command:
      - weed
      - server
      - -dir=/var/lib/privclust
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.peers=none
      - -master.volumeSizeLimitMB=256
      - -volume.max=2000
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
    volumes: ["store:/var/lib/privclust"]

  # Waits for the S3 server, and makes the bucket if it is not there.
  bucket:
    build: {context: .., dockerfile: deployments/Dockerfile, target: service}
    healthcheck: {disable: true}
    environment:
      <<: *s3-client
      AWS_RETRY_MODE: standard
      AWS_MAX_ATTEMPTS: "15"
    command:
      - python
      - -c
      - |
        import boto3
        s3 = boto3.client("s3")
        if "releases" not in [each["Name"] for each in s3.list_buckets()["Buckets"]]:
            s3.create_bucket(Bucket="releases")
    depends_on: [s3]

volumes:
  home:
  ledger:
  store:
