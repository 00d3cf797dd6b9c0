import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from fractions import Fraction

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from dpcore.errors import PrivclustError, TransientError
from dpcore.ledger import Ledger, database, schema
from dpcore.ledger.database import VERSION_TABLE, Database
from dpcore.ledger.errors import LedgerError
from dpcore.settings import Settings
from tests.releases.samples import dataset, request, run_stages


@pytest.fixture
def raw(ledger, ledger_url):
    with closing(Database(ledger_url)) as opened:
        yield opened


def test_the_migrations_end_at_the_schema_that_the_code_uses(raw):
    config = Config()
    config.set_main_option("script_location", "dpcore.ledger:migrations")
    assert ScriptDirectory.from_config(config).get_heads() == [schema.REVISION]
    with raw.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, schema.metadata) == []


def test_the_database_itself_refuses_to_change_history(ledger, raw, ledger_url):
    run_stages(ledger)
    ledger.seal("q1", {"release.json": b"{}"})
    ledger.mark_published("q1", "somewhere")
    with raw.writing() as connection:
        connection.execute(
            schema.adjustments.insert().values(dataset="people", amount=0, reason="")
        )
        connection.execute(
            schema.amendments.insert().values(dataset="people", definition={}, reason="")
        )
    changes = ["DELETE FROM {}", "UPDATE {} SET number = number + 100"]
    if ledger_url.startswith("postgres"):
        changes.append("TRUNCATE {} CASCADE")
    for table in schema.metadata.tables:
        for change in changes:
            with pytest.raises(LedgerError, match="append-only"), raw.writing() as connection:
                connection.exec_driver_sql(change.format(table))


def test_re_adding_finds_a_stage_that_the_settlement_does_not_cover(ledger, raw):
    run_stages(ledger)
    ledger.abandon("q1")
    assert ledger.discrepancies("people") == []
    with raw.writing() as connection:
        connection.execute(
            schema.stages.insert().values(release_id="q1", name="x", title="", amount=1, state="")
        )
    found = " ".join(ledger.discrepancies("people"))
    assert all(
        part in found for part in ("was settled at", "more than it reserved", "past the cap")
    )


def test_a_newer_schema_is_refused(raw, ledger_url):
    with raw.writing() as connection:
        connection.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(LedgerError, match="Upgrade privclust"):
        Ledger(ledger_url)


def test_a_current_ledger_opens_without_heavy_imports(ledger, ledger_url):
    program = (
        "import sys; from dpcore.ledger import Ledger; Ledger(sys.argv[1]).balance('people');"
        "print({'alembic', 'boto3', 'matplotlib', 'pandas', 'numba'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", program, ledger_url], text=True)
    assert output == "set()\n"


def test_a_new_home_and_ledger_are_for_their_owner_only(tmp_path):
    home = tmp_path / "odd ?#%41 name"
    with Ledger.open(Settings.from_environment({"PRIVCLUST_HOME": str(home)})) as ledger:
        ledger.add_dataset(dataset())
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    assert stat.S_IMODE((home / "ledger.db").stat().st_mode) == 0o600
    assert (home / "ledger.db").stat().st_size > 0


def test_a_file_that_is_no_ledger_is_refused_and_kept(tmp_path):
    (tmp_path / "notes").write_text("not a database\n" * 50)
    with pytest.raises(LedgerError, match="not a database"):
        Ledger(f"sqlite:///{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "not a database\n" * 50


def test_a_locked_sqlite_ledger_is_a_passing_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0)
    ledger = Ledger(f"sqlite:///{tmp_path}/ledger.db")
    with closing(sqlite3.connect(tmp_path / "ledger.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(TransientError, match="locked"):
            ledger.add_dataset(dataset())
    assert ledger.add_dataset(dataset()).name == "people"


def test_a_postgres_outage_passes_and_shows_no_password(postgres_server, postgres_url):
    with Ledger(postgres_url) as ledger:
        ledger.add_dataset(dataset())
        ledger.reserve(request())
        postgres_server.stop()
        try:
            with pytest.raises(TransientError) as caught:
                ledger.commit_stage("q1", "radius", "{}", Fraction(1, 100))
        finally:
            postgres_server.start()
        assert postgres_server.password not in str(caught.value)
        assert caught.value.__context__ is caught.value.__cause__ is None
        assert not ledger.commit_stage("q1", "radius", "{}", Fraction(1, 100)).replayed


@pytest.mark.parametrize("password", ["wrong-word", "wrong%40word", "wrong@word", "failed"])
def test_a_wrong_password_is_a_lasting_fault_and_is_not_shown(
    postgres_server, postgres_url, password
):
    with pytest.raises(PrivclustError) as caught:
        Ledger(postgres_url.replace(postgres_server.password, password))
    assert not isinstance(caught.value, TransientError)
    assert "wrong" not in str(caught.value)
    assert "curator:***@127.0.0.1" in str(caught.value)
