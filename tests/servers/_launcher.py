"""Starts privclust commands as forks of one process, which has done the slow imports once.

Each line on standard input describes a command. The reply is its process id.
"""

import gc
import json
import os
import signal
import ssl
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

PRELOADED = (
    "privclust.cli.clustering",
    "privclust.cli.dataset",
    "privclust.cli.release",
    "privclust.service.foreground",
    "privclust.service.schedules",
    "tasks.central",
    "tasks.local",
    "dpcore.columns.times",
    "alembic.command",
    "boto3",
    "pandas",
    "psycopg",
    "matplotlib.backends.backend_agg",
    "prefect.task_engine",
    "prefect.utilities.visualization",
    "prefect._internal.observers",
    "anyio._backends._asyncio",
    "sqlalchemy.dialects.sqlite",
    "sqlalchemy.dialects.postgresql",
)


def warm_up():
    """Load the kernels, the fonts and the templates, which would take each fork half a second."""
    from dpcore import KMeans, OneCluster
    from dpcore.releases.manifest import read_manifest
    from dpcore.releases.report import report_html

    rows = [[row % 3, row % 7] for row in range(6000)]
    KMeans(3, bounds=(0, 10)).fit(rows)
    OneCluster(fraction=0.3, bounds=(0, 10)).fit(rows)
    for path in Path(__file__).parents[1].glob("fixtures/format-1/releases/*/*/release.json"):
        report_html(read_manifest(path.read_bytes()))


def prepare_prefect():
    """Prefect builds its models at first use, and reads every root certificate for each client."""
    import certifi
    from prefect._internal.schemas.bases import PrefectBaseModel

    models = [PrefectBaseModel]
    for model in models:
        models += model.__subclasses__()
        model.model_rebuild(raise_errors=False)
    create, roots = ssl.create_default_context, {"cafile": certifi.where()}
    usual = create(**roots)
    ssl.create_default_context = lambda *a, **k: usual if (a, k) == ((), roots) else create(*a, **k)


def run_command(job):
    from privclust.cli import main

    os.chdir(job["cwd"])
    os.environ.clear()
    os.environ.update(job["environment"])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(Path(job["folder"], name), os.O_WRONLY | os.O_APPEND), descriptor)
    sys.argv = ["privclust", *job["arguments"]]
    status = 0
    try:
        exec(job["prelude"], {})
        main()
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
        status = 70
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def watch_command(job):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (pid := os.fork()):
        run_command(job)
    os.write(1, f"{pid}\n".encode())
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    Path(job["folder"], "status.new").write_text(str(status))
    Path(job["folder"], "status.new").rename(Path(job["folder"], "status"))
    os._exit(0)


if __name__ == "__main__":
    gc.disable()
    for module in PRELOADED:
        with suppress(ImportError):  # the command that needs it will say so
            import_module(module)
    prepare_prefect()
    with suppress(Exception):  # a command that meets the fault will show it
        warm_up()
    gc.enable()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        if not os.fork():
            watch_command(json.loads(line))
