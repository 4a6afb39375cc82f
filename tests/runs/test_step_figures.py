import shutil

import autodesign
from tests.support import ROOT, edit


def test_the_front_of_a_run_that_lacks_the_step_figures_ends_with_them(tmp_path):
    run = autodesign.open_run(shutil.copytree(ROOT / "tests/fixtures/v4/run", tmp_path / "run"))
    last = run.front_dataframe().iloc[:, -7:-1]
    assert list(last)[3:] == ["min_crossover_hz", "min_overshoot", "min_settling_s"]
    assert last.notna().all(axis=None)


def test_a_users_own_objective_can_still_be_called_overshoot(study):
    @autodesign.objective(maximise=False)
    def overshoot(candidate):
        return 7.0

    edit(study, "budget = 111", 'budget = 111\n[search]\nobjectives = ["swpe", "overshoot"]')
    run = autodesign.run_study(study, "own", trials=10, report=False, objectives=overshoot)
    assert {trial.scorecard.objectives["overshoot"] for trial in run.trials} == {7.0}
