from contextlib import ExitStack

import pytest


@pytest.fixture
def put(s3_server, s3_bucket):
    client = s3_server.client()

    def put(key, body):
        client.put_object(Bucket=s3_bucket, Key=key, Body=body)
        return f"s3://{s3_bucket}/{key}"

    return put


@pytest.fixture
def database_in(postgres_url, postgres_server, monkeypatch):
    """Makes a PostgreSQL database in an encoding. Gives its URL as a source, and a connection."""
    import psycopg

    def connect(url):
        return stack.enter_context(psycopg.connect(url, autocommit=True, client_encoding="utf8"))

    def create(encoding):
        url = f"{postgres_url}_{encoding.lower()}"
        name = url.rpartition("/")[2]
        connect(postgres_url).execute(
            f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0"
        )
        return url.replace(f":{postgres_server.password}", ""), connect(url)

    monkeypatch.setenv("PRIVCLUST_SOURCE_PASSWORD", postgres_server.password)
    with ExitStack() as stack:
        yield create
