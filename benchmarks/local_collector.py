"""Reports that the endpoint takes a second, and what an answer costs a respondent.

    python -m benchmarks.local_collector [--reports 20000]

The endpoint is its own process on loopback, and flushes each report to disk before acknowledging
it. The load comes from this process, over connections that are kept alive.
"""

import argparse
import asyncio
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from dpcore.local.http.collector import Collector, end_survey
from dpcore.local.http.database import Database
from dpcore.local.http.enrolment import Rules, enrol, set_rules
from dpcore.local.messages import Query, Report
from dpcore.local.plan import KMeansPlan
from dpcore.local.respondent import Respondent
from dpcore.local.table import TablePopulation
from dpcore.points.domain import Domain
from dpcore.privacy.randomness import Randomness
from dpcore.settings import Settings

COLUMNS, K = 6, 8
CONNECTIONS = (1, 64)
ANSWERS = 200


def usual_query(population: TablePopulation) -> Query:
    """The longest query of a k-means fit."""
    interview = KMeansPlan(Domain([0] * COLUMNS, 1), epsilon=1.0, k=K).interview(population.size, 0)
    queries = []
    while interview.query is not None:
        queries.append(interview.query)
        interview.advance(interview.read(population.collect(interview.query, interview.invited)))
    return max(queries, key=lambda query: len(query.model_dump_json()))


async def post_all(port: int, posts: Iterator[tuple[str, str]], connections: int) -> None:
    async def post_some() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for token, report in posts:
            head = (
                f"Host: localhost\r\nAuthorization: Bearer {token}\r\nContent-Length: {len(report)}"
            )
            writer.write(f"POST /v1/reports HTTP/1.1\r\n{head}\r\n\r\n{report}".encode())
            if not (await reader.readuntil(b"}")).startswith(b"HTTP/1.1 201"):
                raise RuntimeError("A report was refused.")
        writer.close()

    await asyncio.gather(*(post_some() for _ in range(connections)))


def measure_endpoint(folder: Path, query: Query, reports: list[str], connections: int) -> None:
    settings = Settings.from_environment({"PRIVCLUST_HOME": str(folder)})
    command = [sys.executable, "-m", "privclust", "respondents", "serve", "--port", "0"]
    environment, opened = os.environ | settings.environment(), threading.Event()
    cpu = children_cpu()
    with (
        Database(settings) as database,
        ThreadPoolExecutor() as pool,
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as endpoint,
    ):
        try:
            tokens = enrol(database, "bench", len(reports))
            set_rules(database, "bench", Rules(quorum=1.0))
            collector = Collector(database, "bench", "bench", lambda _: opened.set())
            stored = pool.submit(collector.collect, query, range(len(reports)))
            assert endpoint.stdout is not None and opened.wait(60)
            port = int(endpoint.stdout.readline().rpartition(":")[2])
            start = time.perf_counter()
            asyncio.run(post_all(port, zip(tokens, reports, strict=True), connections))
            seconds = time.perf_counter() - start
        finally:
            end_survey(database, "bench")
            endpoint.terminate()
    print(
        f"{connections:3} connections: {len(reports) / seconds:6,.0f} reports a second; "
        f"{len(stored.result().answers):,} of {len(reports):,} stored, "
        f"in {children_cpu() - cpu:.1f} s of the endpoint's CPU with its start"
    )


def measure_respondent(folder: Path, query: Query) -> None:
    cpu = children_cpu()
    subprocess.run([sys.executable, "-c", "import dpcore.local.http.client"], check=True)
    print(f"Starting Python and importing the client: {children_cpu() - cpu:.2f} s of CPU")
    text, point, start = (
        query.model_dump_json(),
        dict.fromkeys(query.columns, 0.5),
        time.process_time(),
    )
    reports = [Respondent(point, 1.0, folder / f"{n}.db").answer(text) for n in range(ANSWERS)]
    print(
        f"An answer: {1000 * (time.process_time() - start) / ANSWERS:.1f} ms of CPU, "
        f"{max(map(len, reports))} bytes, to a query of {len(text):,} bytes"
    )


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reports", type=int, default=20_000)
    count = parser.parse_args().reports
    rows = np.random.default_rng(0).random((max(count, 300_000), COLUMNS))
    population = TablePopulation.of(rows, 1.0, Randomness(0))
    query = usual_query(population)
    reports = [
        Report(query=query.id, part=part, lane=lane, answer=answer).model_dump_json()
        for part, lane, answer in np.column_stack(population.collect(query, range(count))).tolist()
    ]
    with tempfile.TemporaryDirectory() as name:
        measure_respondent(Path(name), query)
        for connections in CONNECTIONS:
            some = reports if connections > 1 else reports[: max(count // 10, 1)]
            measure_endpoint(Path(name) / f"home-{connections}", query, some, connections)


if __name__ == "__main__":
    main()
