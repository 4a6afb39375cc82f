import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

import autodesign
from tests.support import cli, cli_json, edit, spawn, wait_for, write_study


def resume(run, trials, status=0):
    return cli("run", run / "study.toml", "--out", run, "--trials", trials, "--no-report", status=status)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_50_of_50_killed_runs_recover(tmp_path):
    study = write_study(tmp_path / "study", loop="period_s = 60")
    command = [sys.executable, Path(__file__).with_name("killer.py"), study, tmp_path, "50"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "50\n", done.stderr


def test_ctrl_c_and_a_second_run_on_a_folder_in_use(study, tmp_path):
    out = tmp_path / "run"
    with spawn("run", study, "--out", out, "--trials", 500_000, "--workers", 2) as process:
        wait_for(lambda: (out / "trials.log").exists() and (out / "trials.log").stat().st_size > 200_000)
        assert "in use" in cli("run", study, "--out", out, status=2).stderr
        assert cli_json("front", out)
        assert cli_json("export", out)["format"] == "autodesign.design"
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert "resume" in errors
    done = len(autodesign.open_run(out).trials)
    assert cli_json("run", study, "--out", out, "--trials", done + 10, "--no-report")["trials"] == done + 10


def test_a_full_disk_loses_nothing(run):
    room, before = (run / "trials.log").stat().st_size + 10_000, (run / "design.json").read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with spawn("run", run / "study.toml", "--out", run, "--trials", 400, preexec_fn=limit) as process:
        errors = process.communicate()[1]
    assert process.returncode == 2
    assert "Traceback" not in errors
    assert "Free some space" in errors
    assert not (run / "trials.log").read_bytes().endswith(b"\n")
    assert (run / "design.json").read_bytes() == before
    resume(run, 400)
    assert len({trial.design for trial in autodesign.open_run(run).trials}) == 400


def test_damage_inside_the_journal_is_named_and_left_alone(run):
    lines = (run / "trials.log").read_bytes().splitlines(keepends=True)
    (run / "trials.log").write_bytes(damaged := b"".join([*lines[:40], b"\0\0\0\n", *lines[41:]]))
    assert "trials.log, line 41" in resume(run, 400, status=2).stderr
    assert (run / "trials.log").read_bytes() == damaged


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("study.toml", "gain_max = 13.52", "gain_max = 14", "loop.gain_max was 13.52, and is now 14"),
        ("study.toml", "budget = 111", "budget = 112", "cohorts.b.budget"),
        ("traffic.csv", "03:00,", "03:00,1", "the traffic data changed"),
    ],
)
def test_a_changed_study_is_refused_with_what_changed(run, study, file, old, new, words):
    edit(study.with_name(file), old, new)
    before = snapshot(run)
    assert words in cli("run", study, "--out", run, status=2).stderr
    assert snapshot(run) == before


def test_an_edit_inside_the_run_cannot_reach_an_export(run):
    edit(run / "study.toml", "period_s = 10.0", "period_s = 20.0")
    assert "period_s was 10.0" in cli("export", run, status=2).stderr


def test_a_folder_of_other_files_is_left_alone(study):
    before = snapshot(study.parent)
    assert "other files" in cli("run", study, "--out", study.parent, status=2).stderr
    assert snapshot(study.parent) == before


def test_a_newer_run_is_refused(run):
    edit(run / "run.json", '"version": 4', '"version": 5')
    assert "Upgrade" in cli("front", run, status=2).stderr


def test_optuna_and_its_dashboard_see_which_trials_are_infeasible(run):
    from optuna_dashboard._serializer import serialize_frozen_trial

    study, own = opened_by_optuna(run)[1], autodesign.open_run(run)
    shown = [max(serialize_frozen_trial(0, trial, {})["constraints"]) <= 0 for trial in study.trials]
    assert shown == [trial.scorecard.feasible for trial in own.trials]
    assert set(shown) == {True, False}
    assert {t.number for t in own.front} <= {t.number for t in study.best_trials}


def opened_by_optuna(run):
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(run / "trials.log")))
    return storage, optuna.load_study(study_name=None, storage=storage)


@pytest.mark.parametrize("objectives", [["swpe"], ["swpe", "gain_margin"]])
def test_a_trial_is_saved_as_optuna_would_save_it(tmp_path, objectives):
    run = autodesign.run_study(
        write_study(tmp_path, f"[search]\nobjectives = {objectives}"), tmp_path / "run", trials=20, report=False
    )
    own, other = run.path / "trials.log", tmp_path / "copy.log"
    source, _ = opened_by_optuna(run.path)
    target = optuna.storages.JournalStorage(JournalFileBackend(str(other)))
    optuna.copy_study(from_study_name=run.study.name, from_storage=source, to_storage=target)
    saved, copied = (
        [json.loads(line) | {"worker_id": ""} for line in path.read_bytes().splitlines()[-20:]] for path in (own, other)
    )
    assert saved == copied
    assert [record["system_attrs"]["scorecard"] for record in saved] == [t.scorecard.to_dict() for t in run.trials]
    assert all(record["user_attrs"].keys() in ({"design", "kp", "ki"}, {"design", "gain"}) for record in saved)


def test_a_study_that_the_dashboard_renamed_resumes(run):
    before = autodesign.open_run(run).trials
    storage, study = opened_by_optuna(run)
    optuna.copy_study(
        from_study_name=study.study_name, from_storage=storage, to_storage=storage, to_study_name="renamed"
    )
    optuna.delete_study(study_name=study.study_name, storage=storage)
    resume(run, 310)
    assert [t.design for t in autodesign.open_run(run).trials[:300]] == [t.design for t in before]
    assert len(opened_by_optuna(run)[1].trials) == 310


def test_a_study_that_the_dashboard_deleted_comes_back_as_the_message_says(run):
    storage, study = opened_by_optuna(run)
    optuna.delete_study(study_name=study.study_name, storage=storage)
    lines = (run / "trials.log").read_bytes().splitlines(keepends=True)
    assert f"line {len(lines)}: the study was deleted" in resume(run, 310, status=2).stderr
    (run / "trials.log").write_bytes(b"".join(lines[:-1]))
    assert len(autodesign.open_run(run).trials) == 300


def test_trials_keep_optunas_numbers_after_one_is_enqueued(run):
    opened_by_optuna(run)[1].enqueue_trial({"kp": 0.01})
    resume(run, 310)
    theirs = {t.number: t.user_attrs["design"] for t in opened_by_optuna(run)[1].trials if t.user_attrs}
    assert {t.number: str(t.design) for t in autodesign.open_run(run).trials} == theirs
    assert (len(theirs), max(theirs)) == (310, 310)


def meddled(study, out, steps):
    """A search of 300 trials, in which `steps` has what another process does once so many are saved."""

    def progress(done, _):
        for at in [at for at in steps if at <= done]:
            steps.pop(at)(optuna.storages.JournalStorage(JournalFileBackend(str(out / "trials.log"))))

    return autodesign.run_study(study, out, trials=300, report=False, progress=progress)


def copied(storage):
    optuna.copy_study(from_study_name="study", from_storage=storage, to_storage=storage, to_study_name="renamed")


def deleted(storage):
    optuna.delete_study(study_name="study", storage=storage)


def enqueued(storage):
    optuna.load_study(study_name="study", storage=storage).enqueue_trial({"kp": 0.01})


@pytest.mark.parametrize(
    "steps",
    [
        {100: enqueued},
        {100: lambda storage: (copied(storage), deleted(storage))},
        {50: enqueued, 100: copied, 200: deleted},
    ],
)
def test_what_optuna_writes_during_a_search_loses_no_trial_and_moves_no_number(study, finished_run, tmp_path, steps):
    live = meddled(study, tmp_path / "run", dict(steps))
    theirs = {t.number: t.user_attrs["design"] for t in opened_by_optuna(live.path)[1].trials if t.user_attrs}
    for run in (live, autodesign.open_run(live.path)):
        assert {t.number: str(t.design) for t in run.trials} == theirs
    assert [t.design for t in live.trials] == [t.design for t in autodesign.open_run(finished_run).trials]


def test_a_study_that_is_deleted_during_a_search_stops_it_and_loses_nothing(study, tmp_path):
    with pytest.raises(autodesign.InputError, match="the study was deleted here"):
        meddled(study, tmp_path / "run", {100: deleted})
    lines = (tmp_path / "run/trials.log").read_bytes().splitlines(keepends=True)
    (tmp_path / "run/trials.log").write_bytes(b"".join(line for line in lines if json.loads(line)["op_code"] != 1))
    assert len(autodesign.open_run(tmp_path / "run").trials) > 100


def test_a_rename_that_ends_after_the_search_is_told_of_and_then_mended(study, tmp_path):
    run = meddled(study, tmp_path / "run", {100: copied}).path
    deleted(optuna.storages.JournalStorage(JournalFileBackend(str(run / "trials.log"))))
    assert "while the study was being renamed" in cli("front", run).stderr
    resume(run, 300)
    assert (len(autodesign.open_run(run).trials), autodesign.open_run(run).warnings) == (300, [])
