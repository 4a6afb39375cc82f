"""Against a real Dask scheduler and real workers, which these tests start on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

from autodesign.jobs.fleet.cluster import PATIENCE
from autodesign.jobs.fleet.executors import executing
from tests.jobs.test_fleet import FLAGS, results, write_fleet
from tests.support import cli, cli_json, spawn, wait_for


@pytest.fixture
def dask(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(role, *words, first="pass"):
            script = f"{first}\nfrom distributed.cli.dask_{role} import main\nmain()"
            command = [sys.executable, "-c", script, *words, "--host", "127.0.0.1", "--no-dashboard"]
            process = stack.enter_context(subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield SimpleNamespace(
            address=address,
            scheduler=scheduler,
            worker=lambda **keys: start("worker", address, "--nthreads", "1", "--no-nanny", **keys),
        )


def test_a_cluster_that_loses_a_worker_gives_what_local_processes_give(dask, tmp_path):
    workers = [dask.worker() for _ in range(2)]
    study = write_fleet(tmp_path / "s", [f"c{i}" for i in range(25)])
    cli("fleet", study, "--out", "local", "--workers", 2, *FLAGS)
    with distributed.Client(dask.address) as client:
        client.wait_for_workers(2)
    with spawn("fleet", study, "--out", tmp_path / "dask", "--scheduler", dask.address, *FLAGS) as fleet:
        wait_for(lambda: any(tmp_path.glob("dask/designs/*.json")) or fleet.poll() is not None)
        study.parent.rename(tmp_path / "out of reach")
        workers[0].kill()
        assert len(list(tmp_path.glob("dask/designs/*.json"))) < 25
        errors = fleet.communicate(timeout=180)[1]
    assert fleet.returncode == 0, errors
    assert results("dask") == results("local")


@pytest.mark.parametrize(("lost", "words"), [("worker", "no worker for 2 s"), ("scheduler", "cluster failed")])
def test_a_lost_cluster_ends_the_command_and_what_is_done_is_kept(dask, tmp_path, monkeypatch, lost, words):
    worker, study = dask.worker(), write_fleet(tmp_path / "s", [f"c{i}" for i in range(25)])
    monkeypatch.setenv(PATIENCE, "2")
    with distributed.Client(dask.address) as client:
        client.wait_for_workers(1)
    with spawn("fleet", study, "--out", tmp_path / "out", "--scheduler", dask.address, *FLAGS) as fleet:
        wait_for(lambda: len(list(tmp_path.glob("out/designs/*.json"))) > 1 or fleet.poll() is not None)
        (worker if lost == "worker" else dask.scheduler).kill()
        errors = fleet.communicate(timeout=180)[1]
    assert fleet.returncode == 2, errors
    assert words in errors, errors
    assert "Traceback" not in errors, errors
    assert 0 < cli_json("fleet", study, "--out", "out", "--workers", 1, *FLAGS)["reused"] < 25


@pytest.mark.parametrize(("package", "words"), [("autodesign", "autodesign 0.0.1"), ("distributed", "Dask 0.0.1")])
def test_a_worker_of_another_version_is_refused_though_it_joins_late(dask, tmp_path, package, words):
    study = write_fleet(tmp_path / "s", ["only"])
    if package == "autodesign":
        dask.worker(first="import autodesign; autodesign.__version__ = '0.0.1'")
    else:  # Dask tells the version that its metadata gives
        Path("elsewhere/distributed-0.0.1.dist-info").mkdir()
        Path("elsewhere/distributed-0.0.1.dist-info/METADATA").write_text("Name: distributed\nVersion: 0.0.1\n")
        dask.worker()
    assert words in cli("fleet", study, "--out", "out", "--scheduler", dask.address, *FLAGS, status=2).stderr
    assert not any(Path("out").glob("designs/*"))


def test_a_log_is_sent_once_for_all_its_tasks(dask):
    class Log:
        sent = 0

        def __reduce__(self):
            Log.sent += 1
            return list, ([],)

    def sendings(tasks):
        Log.sent, logs = 0, {"key": Log()}
        with executing(None, dask.address) as mapper:
            found = dict(mapper(lambda number, logs: (number, logs), [(i, logs) for i in range(tasks)]))
        assert found == {i: (i, {"key": []}) for i in range(tasks)}
        return Log.sent

    dask.worker()
    assert sendings(12) == sendings(1) > 0


def test_objectives_take_the_modules_beside_them_and_need_the_same_python(dask, tmp_path):
    study = write_fleet(tmp_path / "s", ["only"])
    study.write_text(study.read_text() + '[search]\nobjectives = ["swpe", "mine"]\n')
    Path("s/beside_mine.py").write_text("def doubled(value):\n    return 2 * value\n")
    Path("s/mine.py").write_text(
        "import autodesign, beside_mine\nfrom beside_mine import doubled\n@autodesign.objective(maximise=True)\n"
        "def mine(candidate):\n    return doubled(beside_mine.doubled(candidate.scorecard.gm_db))\n"
    )
    words = "fleet", study, "--objectives", "s/mine.py", "--scheduler", dask.address, "--trials", 50, "--no-report"
    other = dask.worker(first="import platform; platform.python_version_tuple = lambda: ('3', '99', '0')")
    assert "a worker has Python 3.99" in cli(*words, "--out", "out", status=2).stderr
    other.kill()
    dask.worker()
    cli(*words, "--out", "out")
    assert len(list(Path("out").glob("designs/*.json"))) == 1
