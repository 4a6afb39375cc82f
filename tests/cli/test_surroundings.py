"""Other people's consoles, settings and systems."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import pytest

from autodesign.base import files, processes
from tests.support import ROOT, cli, edit, spawn, wait_for

PI = ("--kp", 0.005, "--ki", 0.001)
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


def finished(*words, **variables):
    with spawn(*words, env=os.environ | variables, encoding="latin-1") as process:
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    return output, errors


def test_a_command_loads_only_what_it_uses(study):
    def loaded(*words):
        return set(re.findall(r"\| +(\w+)$", finished(*words, PYTHONPROFILEIMPORTTIME="1")[1], re.M))

    heavy = {"control", "pandas", "matplotlib", "optuna", "scipy"}
    assert loaded("--help") & {"click", "numpy", *heavy} == {"click"}
    assert loaded("analyze", study, *PI) & {"numpy", *heavy} == {"numpy"}


def test_a_run_needs_no_home_and_writes_only_into_its_folder(study, tmp_path):
    """No folder can be made under a file, even by root."""
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(study / "home"))
    before = {*ROOT.glob("autodesign/**/*"), *ROOT.glob("objectives/**/*")}
    finished("run", study, "--trials", 30, "--out", tmp_path / "run", **nowhere)
    assert (tmp_path / "run/report.html").exists()
    made = {*ROOT.glob("autodesign/**/*"), *ROOT.glob("objectives/**/*")} - before
    assert not [path for path in made if ".pyc" not in path.name and path.name != "__pycache__"]


@pytest.mark.parametrize("variables", [ASCII, {"PYTHONIOENCODING": "cp1252"}])
def test_a_console_without_unicode_gets_plain_stand_ins(study, variables):
    assert "lambda" in finished("identify", "--help", **variables)[0]
    output = finished("analyze", study, "--kp", 0.05, "--ki", 0.001, **variables)[0]
    assert re.search(r"Gain margin.*FAILS", output) and re.search(r"Bandwidth.*ok", output), output
    assert "?" not in output


def test_an_escape_sequence_in_a_name_is_shown_and_not_obeyed(study):
    edit(study, 'name = "b"\nbudget = 111', 'name = "\\u001b]0;title\\u0007"\nbudget = 5000')
    shown = cli("analyze", study, *PI).output
    edit(study, 'name = "a"', 'name = "\\u001b]0;title\\u0007"')
    for output in (shown, cli("analyze", study, *PI, status=2).output):
        assert "]0;title" in output
        assert "\x1b" not in output
        assert "\x07" not in output


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_full_disk_on_standard_output_is_a_clean_failure(study, flags):
    command = [sys.executable, "-m", "autodesign", "analyze", study, *map(str, PI), *flags]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1][:38]) == (2, "Error: cannot write to standard output")
    assert "Traceback" not in done.stderr


def test_ctrl_c_while_workers_start_is_a_clean_exit(study, tmp_path):
    with spawn("run", study, "--out", tmp_path / "run", "--workers", 2, start_new_session=True) as process:

        def children():
            return subprocess.run(["pgrep", "-P", str(process.pid), "-f", "spawn_main"], capture_output=True).stdout

        wait_for(lambda: len(children().split()) >= 2)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130, errors
    assert "Interrupted" in errors, errors
    assert "Traceback" not in errors, errors


def test_the_users_plot_settings_change_no_figure(run):
    cli("front", run)
    expected = (run / "figures/pareto.png").read_bytes()
    (run / "figures/pareto.png").unlink()
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red", "savefig.bbox": "tight"}):
        cli("front", run)
        assert matplotlib.rcParams["text.usetex"]
    assert (run / "figures/pareto.png").read_bytes() == expected


def test_a_worker_gets_its_arguments_as_they_were_when_the_task_was_given():
    with processes.pool(1) as executor:
        for _ in range(4):  # so that the next task must wait in the parent
            executor.submit(time.sleep, 0.05)
        counted = executor.submit(len, cached := {"scores": 1})
        cached["margins"] = 2
        assert counted.result() == 1


def test_what_windows_needs(monkeypatch):
    """Only the choices are checked: nothing here runs on Windows."""
    with processes.pool(1):  # loads multiprocessing as it is on this system
        pass
    monkeypatch.setattr(sys, "platform", "win32")
    assert files.shell_word(r"C:\my runs\a") == r'"C:\my runs\a"'
    assert files.shell_word(r"runs\a") == r"runs\a"
    with processes.pool(200):  # Python refuses over 61 there
        pass
