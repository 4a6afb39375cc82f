"""The second part of `run --simulator`: refine the model's designs on the user's simulator, and save the outcome."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from autodesign.base.errors import InputError
from autodesign.export.coefficients import Coefficients
from autodesign.jobs.simulator.bench import bench
from autodesign.jobs.simulator.market import NEW_SEEDS, SEARCH_SEEDS, Source, UserSimulator
from autodesign.runs import simulator as stored
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.simulated import Simulated
from autodesign.search.choice import Choice
from autodesign.search.engine import Progress
from autodesign.search.on_simulator import MOST_DESIGNS, Days, Refinement
from autodesign.search.shortlist import MOST
from autodesign.search.trials import Trial
from autodesign.study.load import Study

MOST_STEPS = MOST_DESIGNS + MOST + 1  # the search's designs, then the shortlist and the model's choice on new seeds


class SimulatorSearch:
    """Loads and checks the simulator at once, so that a fault in it shows before the model's search starts."""

    def __init__(self, study: Study, source: Source) -> None:
        self._study, self._source = study, source
        self._market = market = UserSimulator(source, replace(study.problem.largest_cohort().uncapped(), objectives={}))
        market.calibrate()
        self.identity = market.identity()
        if study.needs_simulator and not market.counts_results:
            raise InputError(f"{study.source}: it names value, so {market.name}.step must return (money, results).")

    def run(
        self, folder: Path, trials: Sequence[Trial], choice: Choice, workers: int, progress: Progress | None
    ) -> None:
        """Search from the model's `trials` and `choice`. Scores that the folder holds are not measured again."""
        assert choice.recommended
        study, market, done = self._study, self._market, 0
        search_seeds, new_seeds = ([study.problem.seed + n for n in each] for each in (SEARCH_SEEDS, NEW_SEEDS))
        with stored.ledger(folder, market.name, self.identity) as ledger, bench(self._source, market, workers) as score:

            def simulate(cards: Sequence[Scorecard], seeds: Sequence[int]) -> Iterator[Days]:
                nonlocal done
                missing = [card for card in cards if not ledger.days(card.design, seeds)]
                measured = iter(score([Coefficients.of(study, card) for card in missing], seeds))
                for card in cards:
                    if not ledger.days(card.design, seeds):
                        ledger.add(card.design, seeds, next(measured))
                    done += 1
                    if progress:
                        progress(done, MOST_STEPS)
                    yield ledger.days(card.design, seeds)

            refinement = Refinement(study, trials, choice, lambda cards: simulate(cards, search_seeds))
            picks, shortlist = refinement.search()
            listed = list(dict.fromkeys([*shortlist, choice.recommended]))
            days = zip(listed, simulate([trial.scorecard for trial in listed], new_seeds), strict=True)
            unseen = Simulated({str(trial.number): each for trial, each in days}, [], {}, 0.0)
        outcome = stored.Outcome(
            name=market.name,
            added=refinement.added,
            picks={name: trial.number for name, trial in picks.items()},
            models_choice=choice.recommended.number,
            unseen={trial.number: unseen.figures(str(trial.number)) for trial in listed},
            designs=len(refinement.scored),
            search_seeds=search_seeds,
            new_seeds=new_seeds,
            rule=study.recommend,
        )
        stored.save(folder, outcome, self.identity, study, trials)
        if progress:
            progress(MOST_STEPS, MOST_STEPS)
