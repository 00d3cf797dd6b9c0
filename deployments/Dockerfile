# From the repository's root: docker build --file deployments/Dockerfile --tag privclust .

FROM python:3.11-slim AS base
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN useradd --uid 10001 --create-home --home-dir /var/lib/privclust privclust
RUN chmod 700 /var/lib/privclust

# The S3 server of compose.yaml: SeaweedFS from its makers, at the version that the tests run.
FROM base AS s3
COPY --from=chrislusf/seaweedfs:4.18 /usr/bin/weed /usr/local/bin/
USER privclust
WORKDIR /var/lib/privclust

FROM base AS service
WORKDIR /src
COPY LICENSE README.md constraints.txt pyproject.toml ./
COPY dpcore dpcore
COPY flows flows
COPY privclust privclust
COPY tasks tasks
RUN pip install --constraint constraints.txt ".[postgres]"
USER privclust
WORKDIR /var/lib/privclust
ENV PRIVCLUST_HOME=/var/lib/privclust
EXPOSE 4200
HEALTHCHECK --start-period=5m CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:4200/ready', timeout=25, trust_env=False).raise_for_status()"]
# On this address it refuses to start without PREFECT_SERVER_API_AUTH_STRING.
CMD ["privclust", "serve", "--host", "0.0.0.0", "--port", "4200"]
