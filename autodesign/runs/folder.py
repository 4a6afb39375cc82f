"""The layout of a run folder, and reading one back."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autodesign.base.errors import InputError, RefusedError, suggest
from autodesign.base.html_table import html_table
from autodesign.base.processes import NO_HELPER, Helper
from autodesign.inputs.options import as_read_before
from autodesign.inputs.stored import read_stored
from autodesign.model.sensors import Period
from autodesign.runs import decision, simulator
from autodesign.runs.changes import refuse_changes
from autodesign.runs.journal import Journal
from autodesign.runs.rows import LAST_TRIAL_COLUMNS, TRIAL_COLUMNS, card_row, own_column
from autodesign.scoring import goals
from autodesign.scoring.own import Own, stored
from autodesign.scoring.readiness import Readiness
from autodesign.scoring.scorecard import Scorecard
from autodesign.search import choice, front
from autodesign.search.choice import Choice
from autodesign.search.cures import Diagnosis, diagnose
from autodesign.search.real_gains import study_of_gains
from autodesign.search.review import Review
from autodesign.search.shortlist import PICKS, Shortlist, shortlist
from autodesign.search.trials import Trial
from autodesign.study.load import Study, load_study

if TYPE_CHECKING:
    import optuna
    import pandas as pd

FORMAT, VERSION = "autodesign.run", 4
MARKER, STUDY, JOURNAL = "run.json", "study.toml", "trials.log"
DECISION = "decision.json"
OLD_JOURNAL = "trials.v{version}.log"  # the trials as an earlier release scored them
FRONT, DESIGN, REPORT, FIGURES = "front.csv", "design.json", "report.html", "figures"
_RELEASES = {
    1: "0.1.0, whose zero-pole law could overspend and which measured no rebound",
    2: "0.2.0, whose flight had no guards on λ",
    3: "0.3.0, whose flight answered silence and a cold start otherwise",
}


def stored_identity(folder: Path) -> dict[str, Any]:
    """The settings and inputs that the folder's trials were scored on, as run.json records them."""
    cure = "Give a folder that `autodesign run` wrote."
    if not (folder / MARKER).is_file():
        raise InputError(f"{folder}: this is not a run folder, since it has no {MARKER}. {cure}")
    identity = read_stored(folder / MARKER, FORMAT, VERSION, cure).get("study")
    if not isinstance(identity, dict) or "objectives" not in identity.get("search", ()):
        raise InputError(f"{folder / MARKER}: the record of the study is damaged. Restore the file from a copy.")
    return identity


class Run:
    """The results of a search, finished or not. Get one from `run_study` or `open_run`.

    Attributes:
        path: The run folder.
        trials: Every finished trial. Each has a `number`, a `design` and a `scorecard`, which is the model's.
        simulator: The outcome of the search on your simulator, or None. The picks are then those of that search.

    Example:
        run = autodesign.open_run("runs/mine")
        for trial in run.front:
            print(trial.number, trial.design, trial.scorecard.gm_db)
    """

    def __init__(
        self, path: Path, trials: list[Trial] | None = None, study: Study | None = None, helper: Helper = NO_HELPER
    ) -> None:
        self.path = path
        self.helper = helper  # shares the work of writing the run's design and report
        self._identity, self._study = stored_identity(path), study
        journal = Journal(path / JOURNAL) if trials is None else None
        self.trials, self._stranded = (journal.trials, len(journal.stranded)) if journal else (trials or [], 0)
        self._misread, self._of_the_model = False, self.trials
        self.simulator: simulator.Outcome | None = None
        self.reviews: dict[Trial, Review] = {}
        self._choice: Choice | InputError
        self._diagnosis: Diagnosis | None = None
        self.decide()

    def __repr__(self) -> str:
        verdict = "its study is damaged" if isinstance(self._choice, InputError) else self.readiness
        return f"<Run {str(self.path)!r}: {len(self.trials):,} trials, {verdict}>"

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("Trials", f"{len(self.trials):,}")]
        if isinstance(self._choice, InputError):
            rows.append(("Error", self._choice))
        else:
            rows += [("On the front", f"{len(self._leaders):,}"), ("Verdict", self.readiness)]
        if not isinstance(self._choice, InputError) and (trial := self.recommended):
            rows += [("Recommended", f"Trial {trial.number}: {trial.design}"), *trial.scorecard.headline()]
        return html_table(f"Run: {self.path}", [*rows, *(("Warning", warning) for warning in self.warnings)])

    @property
    def study(self) -> Study:
        """The run's study. If today's readers refuse or change its inputs, they are read as an earlier release read
        them.
        """
        if self._study is None:
            try:
                self._study = self._stored_study()
            except InputError:
                with as_read_before():
                    self._study, self._misread = self._stored_study(), True
        return self._study

    def _stored_study(self) -> Study:
        study = load_study(self.path / STUDY, objectives=self.own.values())
        refuse_changes(self._identity, study.identity, str(self.path), f"Restore its {STUDY} and inputs.")
        return study

    @cached_property
    def own(self) -> dict[str, Own]:
        """The user's own objectives, by name."""
        return stored(self._identity)

    @property
    def objectives(self) -> goals.Aims:
        """Every objective that the run knows: the built-in ones and the user's own."""
        return {**goals.OBJECTIVES, **self.own}

    @cached_property
    def aims(self) -> goals.Aims:
        """The objectives that the search optimised, by name."""
        return {name: self.objectives[name] for name in self._identity["search"]["objectives"]}

    @property
    def columns(self) -> tuple[str, ...]:
        simulated = simulator.COLUMNS if self.simulator else ()
        return (*TRIAL_COLUMNS, *map(own_column, self.own), *LAST_TRIAL_COLUMNS, *simulated)

    @cached_property
    def shortlist(self) -> Shortlist:
        return shortlist(self.front, self.aims, self.choice.picks)

    @cached_property
    def front(self) -> list[Trial]:
        """The Pareto front and the picks, by rising SWPE. A pick that another design beats is not `on_front`."""
        listed = self._leaders | set(self.choice.picks.values()) | set(filter(self.on_simulator, self.trials))
        return sorted(listed, key=lambda trial: (trial.scorecard.swpe, trial.number))

    @cached_property
    def _leaders(self) -> set[Trial]:
        return set(front.pareto_front(self.trials, self.aims))

    def on_front(self, trial: Trial) -> bool:
        """Whether the trial is feasible, and no other beats it on every objective."""
        return trial in self._leaders

    @property
    def awaits_simulator(self) -> bool:
        """Whether a search on your simulator has begun and not ended."""
        return not self.simulator and (self.path / simulator.RECORD).exists()

    def on_simulator(self, trial: Trial) -> dict[str, Any]:
        """The trial's scores on your simulator, on seeds that the search did not use. Empty if it has none."""
        return self.simulator.unseen.get(trial.number, {}) if self.simulator else {}

    def card(self, trial: Trial) -> Scorecard:
        """A trial's scorecard, completed with any figures that the release which scored it did not measure."""
        card = trial.scorecard
        if not card.objectives:
            card = replace(card, objectives={name: each.measure(card) for name, each in self.aims.items()})
        return card if card.is_complete else card.completed(self.study.loop)

    def row(self, trial: Trial) -> dict[str, Any]:
        place = {"trial": trial.number, "recommended": trial is self.recommended, "on_front": self.on_front(trial)}
        scores = self.on_simulator(trial)
        simulated = {column: scores[name] for column, name in simulator.COLUMNS.items() if name in scores}
        return place | card_row(self.card(trial), self.own) | simulated

    def front_dataframe(self) -> pd.DataFrame:
        """The front with the columns of front.csv, indexed by trial. Zeros and poles are tuples."""
        import pandas as pd

        rows = [self.row(trial) | vars(trial.design.compensator) for trial in self.front]
        return pd.DataFrame(rows, columns=self.columns).set_index("trial")

    def to_optuna(self) -> optuna.Study:
        """The trials as an Optuna study in memory, for Optuna's plots and parameter importances.

        Its parameters are each design's own: kp, ki, gain, zero_1, pole_1 and so on. Its values are the objectives,
        and its constraints are the requirements. Changing it does not change the run.

        Example:
            optuna.importance.get_param_importances(run.to_optuna())
        """
        return study_of_gains(self.path.name or "run", {t.number: t.scorecard for t in self.trials}, self.aims)

    def decide(self) -> None:
        """Read the picks that the search saved in decision.json.

        If the search has not ended, or another release ran it, stress-test designs to find them. That can take seconds.
        """
        if not self.trials:  # the search may have been stopped before it stored its study
            self._choice = Choice("infeasible", {})
            return
        try:
            trials = self._of_the_model
            saved = decision.load(self.path / DECISION, self.study, trials)
            self._choice = saved.choice if saved else choice.choose(trials, self.study)
            self._diagnosis = saved.diagnosis if saved else None
            self.simulator = simulator.load(self.path, self.study, trials)
            if self.simulator:
                self.trials = [*trials, *self.simulator.added]
                by_number = {trial.number: trial for trial in self.trials}
                picks = {name: by_number[number] for name, number in self.simulator.picks.items()}
                self._choice = Choice(self._choice.readiness, picks)
        except InputError as error:  # its study is damaged, and its trials can still be read
            self._choice = error

    @property
    def choice(self) -> Choice:
        """The verdict and the picks, as `decide` found them."""
        if isinstance(self._choice, InputError):
            raise self._choice
        return self._choice

    def find_cures(self) -> Diagnosis:
        """What to change in a run that is not ready. Unless the search saved that, this runs short searches."""
        if self._diagnosis is None:
            self._diagnosis = diagnose(self.study, self.trials, self.choice)
        return self._diagnosis

    @property
    def readiness(self) -> Readiness:
        """The verdict: "ready", "needs-gates", "limited" or "infeasible"."""
        return self.choice.readiness

    @property
    def recommended(self) -> Trial | None:
        """The trial to deploy, or None if no trial is feasible."""
        return self.choice.recommended

    @cached_property
    def nearest_miss(self) -> Trial:
        """The best design of an infeasible run. A design found under a suggested change takes the next trial number."""
        cured = self.find_cures().cured
        return Trial(len(self.trials), cured) if cured else front.best(self.trials)

    @property
    def warnings(self) -> list[str]:
        flight = self._identity["sensor"]["kind"] == Period.kind
        versions = {trial.scorecard.scoring_version for trial in self.trials if trial.scorecard.outdated(flight=flight)}
        cure = "Repeat its `autodesign run` command to score every trial again."
        found = [f"{self.path} holds the scores of autodesign {_RELEASES[each]}. {cure}" for each in sorted(versions)]
        if self.simulator:
            found.append(self.simulator.summary)
        elif self.awaits_simulator:
            found.append(
                f"The search of {self.path} on your simulator has not finished, so its picks and figures are the "
                "model's. Repeat its `autodesign run` command."
            )
        if self._stranded:
            found.append(
                f"{self._stranded:,} trials were saved while the study was being renamed, and are not shown. Repeat "
                "its `autodesign run` command to take them in."
            )
        if self._misread:
            found.append(
                f"{self.path} was searched on traffic or auctions that an earlier release misread, and is shown as it "
                "was. Run its study again with another --out."
            )
        return found


def open_run(path: str | os.PathLike[str]) -> Run:
    """Read a run folder, even while a search is writing to it.

    For a search that has not ended, or that an earlier release ran, this stress-tests designs to find the
    recommendation. That can take seconds.

    Args:
        path: A folder that `autodesign run` or `run_study` wrote.

    Raises:
        InputError: The folder is not a run, or is damaged.

    Example:
        run = autodesign.open_run("runs/mine")
        print(len(run.trials), run.recommended)
    """
    return Run(Path(path))


def choose(run: Run, number: int | str | None) -> Trial:
    """The trial of that number or pick, or else the recommended one."""
    if number is None or number in PICKS:
        if run.recommended is None:
            raise no_design(run)
        if run.awaits_simulator:
            raise RefusedError(
                f"{run.path}: the search on your simulator has not finished, so it has picked no design. Repeat the "
                f"`autodesign run` command. For the model's choice, give --trial {run.recommended.number}."
            )
        return run.choice.picks[str(number or "recommended")]
    if isinstance(number, str):
        if not re.fullmatch(r"-?\d{1,18}", number):
            raise InputError(f'--trial: "{number}" is neither a number nor a pick. {suggest(number, PICKS)}')
        number = int(number)
    if number == len(run.trials) > 0 and not run.recommended and run.nearest_miss.number == number:
        return run.nearest_miss
    if (found := next((trial for trial in run.trials if trial.number == number), None)) is None:
        raise InputError(
            f"{run.path}: there is no trial {number}, among {len(run.trials):,} numbered from 0. "
            "`autodesign front` lists the best."
        )
    return found


def best(run: Run) -> Trial:
    """The recommended trial, or the nearest miss if no trial is feasible. Raises if the run has no trial."""
    if not run.trials:
        raise RefusedError(f"{run.path}: no trial has finished yet. Repeat the `autodesign run` command.")
    return run.recommended or run.nearest_miss


def review(run: Run, trial: Trial) -> Review:
    """A trial's review. An outdated trial is scored again, so that a page never mixes two scoring versions."""
    if trial not in run.reviews:
        run.reviews[trial] = Review(run.study, run.study.all_seen, run.study.in_full(trial.scorecard))
    return run.reviews[trial]


def no_design(run: Run) -> RefusedError:
    """The error for a run with no feasible design. It says what to change, and names the nearest miss."""
    nearest = best(run)
    text = str(run.find_cures())
    if run.find_cures().cures:
        text += " Run the changed study with another --out."
    return RefusedError(f"{text}\nThe nearest miss is trial {nearest.number}: {nearest.design}.")
