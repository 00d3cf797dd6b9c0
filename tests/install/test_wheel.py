"""An installed copy has everything that the checkout's packages have."""

import subprocess
import sys
import zipfile

from tests.servers.prefect import ROOT


def test_the_wheel_holds_every_module_template_and_table(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = set(archive.namelist())

    wanted = {
        path.relative_to(ROOT).as_posix()
        for package in ("dpcore", "tasks", "flows", "privclust")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    assert (
        {
            f"privclust/demo/{name}"
            for name in ("people.toml", "people.csv.gz", "places.csv.gz", "LICENSE.txt")
        }
        <= wanted
        <= shipped
    )
