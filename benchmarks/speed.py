"""The cost of scoring a design, of a trial, of a larger search and of the report."""

from __future__ import annotations

import shutil
import statistics
from functools import partial
from pathlib import Path

import optuna
from playwright.sync_api import sync_playwright

import autodesign
from autodesign.scoring.scorer import Scorer
from autodesign.study.load import Study
from benchmarks.common import command, scratch, seconds, show, spread, study, write
from tests import plain

ROUNDS = 5


def bare_optuna() -> None:
    def objective(trial: optuna.Trial) -> tuple[float, float, float]:
        kp, ki = (trial.suggest_float(name, 1e-5, 1, log=True) for name in ("kp", "ki"))
        for name in ("stable", "gain_margin", "phase_margin", "bandwidth", "tracking"):
            trial.set_constraint(name, kp - 0.5)
        return kp, ki, kp * ki

    sampler = optuna.samplers.NSGAIISampler(seed=0)
    optuna.create_study(directions=["maximize", "maximize", "minimize"], sampler=sampler).optimize(objective, 2000)


def in_one_process(found: Study, folder: Path) -> None:
    run = autodesign.run_study(found, folder / "warm")
    scorer, designs = Scorer(found.problem), [trial.design for trial in run.trials]
    rounds = [
        (
            seconds(lambda: plain.swpe(found.problem, designs[0])),
            seconds(lambda: list(map(scorer, designs))) / len(designs),
            seconds(bare_optuna),
            seconds(partial(autodesign.run_study, found, folder / f"run-{i}", report=False)),
            seconds(lambda: autodesign.write_report(run)),
        )
        for i in range(ROUNDS)
    ]
    slow, fast, bare, search, report = map(statistics.median, zip(*rounds, strict=True))
    show("Plain simulation ÷ scoring one design with all margins", f"{slow / fast:,.0f}", "≥ 2,000")
    show("  scoring one design (ms)", f"{fast * 1000:.2f}", "aim 0.5")
    ratios = [ours / theirs for _, _, theirs, ours, _ in rounds]
    show("A trial, scored and saved ÷ a bare NSGA-II trial", spread(ratios), "≤ 2")
    show("  2,000 trials (s): autodesign, bare", f"{search:.1f}, {bare:.1f}")
    show("Report ÷ default search", f"{report / search:.2f}", "≤ 1")


@autodesign.objective(maximise=False)
def own(candidate: autodesign.Candidate) -> float:
    return candidate.scorecard.swpe


def with_an_objective(folder: Path) -> None:
    """The same search, since the objective is SWPE under another name."""
    paths = [
        write(folder, name, search={"objectives": ["gain_margin", "phase_margin", name]}) for name in ("own", "swpe")
    ]
    times = [
        [
            seconds(partial(autodesign.run_study, path, folder / f"{path.stem}-{i}", objectives=own, report=False))
            for path in paths
        ]
        for i in range(ROUNDS)
    ]
    show("A search with an objective of one's own ÷ without", spread([one / other for one, other in times]), "≤ 1.1")


_REDRAW = """Math.max(...points.slice(0, 40).map((selected) => {
    const start = performance.now();
    choose({ selected, pinned: pointOf("current") }, false);
    return document.body.offsetHeight && performance.now() - start;
}))"""


def opening(page: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        times = []
        for _ in range(5):
            tab = browser.new_context().new_page()
            tab.goto(page.as_uri())
            times.append(tab.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart") / 1000)
            redraw_ms = tab.evaluate(_REDRAW)
            tab.close()
    show("Opening the report in a fresh tab (s)", f"{statistics.median(times):.2f}", "< 1")
    show(
        "  the slowest of 40 redraws (ms); its size (MB)",
        f"{redraw_ms:.0f}; {page.stat().st_size / 1e6:.1f}",
        "< 100; < 3",
    )


def main() -> None:
    with scratch() as folder:
        found = study(folder, current={"kp": 0.05, "ki": 5e-5})
        in_one_process(found, folder)
        with_an_objective(folder)
        opening(folder / "warm" / "report.html")
        default = command("run", found.source, "--out", folder / "default")
        show(
            "A default run, from the shell: seconds, MB", f"{default.seconds:.1f}, {default.megabytes:.0f}", "< 500 MB"
        )
        small, large = (
            command("run", found.source, "--out", folder / str(n), "--trials", n, "--no-report") for n in (2000, 20_000)
        )
        show("20,000 trials ÷ 2,000, from the shell: time", f"{large.seconds / small.seconds:.1f}", "≤ 15")
        show("20,000 trials ÷ 2,000, from the shell: memory", f"{large.megabytes / small.megabytes:.1f}", "≤ 10")
        times = [
            seconds(partial(autodesign.run_study, found, folder / f"in-{n}", trials=n, report=False))
            for n in (2000, 20_000)
        ]
        show("20,000 trials ÷ 2,000, without start-up: time", f"{times[1] / times[0]:.1f}", "≤ 15")


if __name__ == "__main__":
    main()
