"""What an import or a command loads. An import inside a function must be listed here."""

import ast
import subprocess
import sys

import pytest

from privclust.cli.root import COMMANDS
from tests.servers.prefect import ROOT

# Each library takes 0.1 s or more to import, or is an extra, and some command does without it.
PUT_OFF = {
    "alembic": ["alembic"],
    "apprise": ["apprise"],
    "boto3": ["dpcore.stores.s3", "dpcore.sources.files.s3"],
    "dask": ["dpcore.columns.dask_frames", "dpcore.sources.dask_loading"],
    "matplotlib": ["dpcore.kinds.pictures"],
    "numba": [
        "dpcore.applying",
        "dpcore.central",
        "dpcore.local",
        "dpcore.releases.merging",
        "tasks.central",
        "tasks.local",
    ],
    "openpyxl": ["dpcore.curation.sheets", "dpcore.sources.readers.workbook"],
    "pandas": ["pandas"],
    "prefect": ["prefect", "privclust.service"],  # it also reads its settings when it is imported
    "pyarrow": [
        "pyarrow",
        "dpcore.columns.cells",
        "dpcore.columns.conversion",
        "dpcore.columns.tables",
        "dpcore.columns.times",
        "dpcore.sources.reading",
    ],
    "sklearn": ["sklearn.feature_extraction"],
    "spellchecker": ["spellchecker"],
}
# It is a fifth of `privclust --help`.
ONLY_FOR_THE_VERSION = "importlib.metadata"


def run(program):
    """What the program prints, and the top-level modules that it has loaded."""
    ending = "import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    said = subprocess.check_output([sys.executable, "-P", "-c", f"{program}\n{ending}"], text=True)
    output, _, loaded = said.rstrip().rpartition("\n")
    return output, set(loaded.split())


def helps(*commands):
    call = "app([*{!r}, '--help'], standalone_mode=False)"
    return run("\n".join(["from privclust.cli.root import app", *map(call.format, commands)]))


def test_the_list_of_commands_loads_none_of_them():
    output, loaded = helps([])
    assert COMMANDS.keys() <= set(output.split())
    assert not loaded & {*PUT_OFF, "numpy", "pydantic", "sqlalchemy"}


@pytest.mark.slow
def test_a_commands_own_module_loads_no_slow_library():
    assert not helps(*([name] for name in COMMANDS.keys() - {"dataset", "demo"}))[1] & {*PUT_OFF}
    assert helps(["dataset"], ["demo"])[1] & {*PUT_OFF} == {"pyarrow"}


@pytest.mark.slow
def test_the_estimators_leave_the_hosts_collector_alone_and_need_no_service():
    output, loaded = run(
        "import gc; before = gc.get_threshold()\n"
        "from privclust import KMeans, LocalKMeans\n"
        "print(gc.get_freeze_count(), gc.isenabled(), gc.get_threshold() == before)"
    )
    assert output == "0 True True"
    assert not loaded & {"prefect", "sqlalchemy", "typer"}


@pytest.mark.slow
def test_a_plain_fit_loads_no_slow_part_of_scipy():
    output, _ = run(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import numpy, tasks.central, tests.central.fits as fits\n"
        "fits.fit(fits.schema_of(a={}), numpy.arange(5000.0)[:, None], k=2)\n"
        "print(*sys.modules)"
    )
    assert not {"scipy.fft", "scipy.optimize", "scipy.spatial"} & set(output.split())


def test_imports_inside_functions_put_off_a_slow_library():
    allowed = (ONLY_FOR_THE_VERSION, *(name for names in PUT_OFF.values() for name in names))
    found = [
        (path.name, node.module if isinstance(node, ast.ImportFrom) else node.names[0].name)
        for package in ("dpcore", "tasks", "flows", "privclust")
        for path in (ROOT / package).rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert found
    assert [(file, module) for file, module in found if not module.startswith(allowed)] == []
