"""Against a real PostgreSQL, which these tests start on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import optuna
import psycopg
import pytest

import autodesign
from tests.support import cli, edit, spawn, unavailable, wait_for, write_study

PASSWORD = "made-up-s3cret"
USER = "postgres" if os.geteuid() == 0 else None  # the servers refuse to run as root


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def url():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not initdb:
        unavailable("PostgreSQL is not installed")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if USER:
            shutil.chown(folder, USER)

        def call(program, *words):
            command = [Path(initdb).with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=USER, check=True, capture_output=True)

        call("initdb", "-U", "tester", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        yield f"postgresql://tester:{PASSWORD}@127.0.0.1:{port}/postgres"
        call("pg_ctl", "-m", "immediate", "stop")


def sql(url, query):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.description and [row[0] for row in cursor]


def new_database(url, name):
    sql(url, f"CREATE DATABASE {name}")
    return url.removesuffix("postgres") + name


@pytest.fixture
def pooled(url):
    """The same server, behind pgbouncer in transaction mode."""
    program = shutil.which("pgbouncer", path=os.environ["PATH"] + ":/usr/sbin") or unavailable("pgbouncer is absent")
    direct, port = urlsplit(url).port, free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"tester" "{PASSWORD}"\n')
        Path(folder, "pool.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={direct}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\npool_mode = transaction\nserver_round_robin = 1\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
        )
        with subprocess.Popen([program, "pool.ini"], cwd=folder, user=USER, stderr=subprocess.PIPE) as process:
            try:
                assert any(b"process up" in line for line in process.stderr)
                yield url.replace(f":{direct}/", f":{port}/")
            finally:
                process.kill()


def designs(folder):
    return [trial.design for trial in autodesign.open_run(folder).trials]


def test_workers_share_a_study_and_a_dead_ones_trials_are_replaced(url, tmp_path):
    study = write_study(tmp_path / "s", top='name = "shared"\n')
    words = ("run", study, "--storage", url, "--trials", 150, "--no-report", "--out")
    with spawn(*words, tmp_path / "a") as doomed, spawn(*words, tmp_path / "b") as survivor:
        wait_for(lambda: (tmp_path / "a/trials.log").exists() and (tmp_path / "a/trials.log").stat().st_size > 20_000)
        doomed.kill()
        output = "".join(survivor.communicate() + doomed.communicate())
    assert survivor.returncode == 0, output
    assert len(set(designs("b"))) == len(designs("b")) == 150

    storage = optuna.storages.RDBStorage(url.replace("postgresql", "postgresql+psycopg"))
    assert [t.state.name for t in optuna.load_study(study_name="shared", storage=storage).trials] == ["COMPLETE"] * 150
    storage.remove_session()
    storage.engine.dispose()

    output += cli(*words[:-2], "--out", "a").output
    assert designs("a") == designs("b")
    assert PASSWORD not in output
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())

    edit(study, "budget = 111", "budget = 112")
    assert "cohorts.b.budget" in cli(*words, "c", status=2).stderr


def test_a_local_run_moves_to_the_database_and_keeps_its_path(url, tmp_path):
    study = write_study(tmp_path / "s", top='name = "moved"\n')
    cli("run", study, "--trials", 70, "--no-report", "--out", "local")
    cli("run", study, "--trials", 20, "--no-report", "--out", "moved")
    cli("run", study, "--trials", 70, "--no-report", "--out", "moved", "--storage", url)
    assert designs("moved") == designs("local")


@pytest.mark.parametrize("password", ["wr0ng-one", "wr0ng@one"])
def test_a_failure_does_not_repeat_the_password(url, study, password):
    output = cli("run", study, "--storage", url.replace(PASSWORD, password), status=2).output
    assert "--storage" in output
    assert "wr0ng" not in output
    assert "one@" not in output


def test_a_password_that_the_server_quotes_is_hidden(url, study):
    """As where the password was typed into the user's place too."""
    output = cli("run", study, "--storage", url.replace(f"tester:{PASSWORD}", "m1x-up:m1x-up"), status=2).output
    assert "***" in output
    assert "m1x-up" not in output


def test_each_worker_proposes_designs_of_its_own(url, tmp_path):
    study = write_study(tmp_path / "s", top='name = "salted"\n')
    words = ("run", study, "--no-report", "--trials")
    cli(*words, 40, "--out", "alone")
    cli(*words, 20, "--out", "first", "--storage", url)
    cli(*words, 40, "--out", "second", "--storage", url)
    assert designs("second")[:20] == designs("alone")[:20]
    assert not set(designs("second")[20:]) & set(designs("alone"))


def test_behind_a_pooler_it_works_and_leaves_nothing_on_the_connections(url, pooled, tmp_path):
    study = write_study(tmp_path / "s", top='name = "pooled"\n')
    for trials in (30, 70):
        cli("run", study, "--no-report", "--trials", trials, "--out", trials, "--storage", pooled)
    assert (len(designs("70")), designs("70")[:30]) == (70, designs("30"))
    assert sql(url, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == [0]
    assert {sql(pooled, "SHOW idle_in_transaction_session_timeout")[0] for _ in range(8)} == {"0"}


def test_another_applications_database_is_left_alone_and_the_cure_works(url, study):
    theirs = new_database(url, "theirs")
    sql(theirs, "CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num; CREATE SCHEMA own")
    words = ("run", study, "--trials", 20, "--no-report", "--storage")
    assert "search_path" in cli(*words, theirs, status=2).stderr
    cli(*words, theirs + "?options=-csearch_path%3Down")
    assert sql(theirs, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == ["alembic_version"]


def test_several_hosts_and_a_socket_folder(url, tmp_path):
    study, port = write_study(tmp_path / "s", top='name = "addresses"\n'), urlsplit(url).port
    (folder,) = sql(url, "SHOW unix_socket_directories")
    hosts = url.replace("@", f"@127.0.0.1:{free_port()},")
    cli("run", study, "--trials", 20, "--no-report", "--out", "hosts", "--storage", hosts)
    local = f"postgresql://tester:{PASSWORD}@/postgres?host={folder}&port={port}"
    cli("run", study, "--trials", 20, "--no-report", "--out", "socket", "--storage", local)
    assert designs("socket") == designs("hosts")
