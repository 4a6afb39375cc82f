"""Against a real PostgreSQL, which these tests start on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import optuna
import pytest

import autodesign
from tests.support import cli, edit, spawn, unavailable, wait_for, write_study

PASSWORD = "made-up-s3cret"


@pytest.fixture(scope="module")
def url():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not initdb:
        unavailable("PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *words):
            command = [Path(initdb).with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        call("initdb", "-U", "tester", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        yield f"postgresql://tester:{PASSWORD}@127.0.0.1:{port}/postgres"
        call("pg_ctl", "-m", "immediate", "stop")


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
