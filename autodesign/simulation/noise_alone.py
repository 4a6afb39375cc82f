"""A pacer that always knows the right λ: each period is expected to spend its plan, and only noise moves it."""

from __future__ import annotations

from autodesign.compiler import Lanes, Part
from autodesign.compiler.native import launch
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.simulation.batch import Batch
from autodesign.simulation.plants import Plant
from autodesign.simulation.scores import ROWS, Meter


class _OnPlan(Part):
    plant: Plant
    meter: Meter
    PERIODS: int
    BUDGET: Lanes
    PLAN: Floats  # the part of the budget that is planned for each period
    PERIODS_A_MINUTE: float

    def run(self) -> None:
        self.meter.begin()
        for k in range(self.PERIODS):
            wanted = self.BUDGET * self.PLAN[k]
            spent = self.plant.with_noise(k, wanted * self.PERIODS_A_MINUTE)
            self.meter.add(k, wanted, spent, 0.0, True)
        self.meter.finish()


def noise_scores(loop: Loop, batch: Batch) -> dict[str, Floats]:
    """The meter's rows for each run of a batch of the linear plant or a market, with the batch's own random numbers.

    No limit of λ holds this pacer back, so all of its `error` is noise.
    """
    run = _OnPlan(
        plant=batch.plant(**batch.constants, feed=None, CAPPED=False),
        meter=Meter.of(batch, loop.lambda_limits[1], all_scores=False),
        PERIODS=len(batch.schedule.scored),
        BUDGET=batch.budget,
        PLAN=batch.schedule.scored,
        PERIODS_A_MINUTE=60 / loop.period_s,
    )
    launch(run, len(batch.budget))
    return dict(zip(ROWS, run.meter.RESULTS, strict=False))
