"""Set runs side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from autodesign.base import files, outputs
from autodesign.base.errors import InputError
from autodesign.jobs.run import run_study
from autodesign.report import fronts
from autodesign.report.summaries import Summary
from autodesign.runs import folder
from autodesign.runs.folder import Run
from autodesign.scoring.own import Sources
from autodesign.study.load import Study, study_of
from autodesign.study.source import read_study_file
from autodesign.study.varied import variations

PAGE = "compare.html"


def opened(paths: Sequence[Path]) -> dict[str, Run]:
    """Open the runs. Each is named for its folder, or for its whole path where two folders have one name."""
    if any(path.is_file() for path in paths) or len(set(paths)) < 2:
        raise InputError("Give two or more run folders, or a study with --vary KEY=A,B,C.")
    names = {path: path.resolve().name for path in paths}
    distinct = len(set(names.values())) == len(names)
    runs = {name if distinct else str(path): folder.open_run(path) for path, name in names.items()}
    for run in runs.values():
        folder.best(run)  # which refuses a run with no trial
    return runs


def varied(paths: Sequence[Path], text: str, auctions: Path | None, objectives: Sources) -> list[tuple[str, Study]]:
    """A named study for each value of --vary (`text`). All are loaded before any search, so a bad value fails early."""
    if len(paths) > 1:
        raise InputError("--vary takes one study. Give one, or leave --vary out to compare runs.")
    path = paths[0] / folder.STUDY if paths[0].is_dir() else paths[0]
    found = variations(read_study_file(path, objectives), text)
    return [(name, study_of(file, auctions)) for name, file in found.items()]


def search(study: Study, name: str, out: Path, **keys: Any) -> Run:
    """Search one varied study, into a subfolder of `out` that is named for the varied key and its value."""
    place = files.slug(name.rpartition("=")[0].rpartition(".")[2] + "-" + name.rpartition("=")[2])
    return run_study(study, out / place, report=False, **keys)


def to_dict(runs: Mapping[str, Run]) -> dict[str, Any]:
    """The comparison as JSON, with a row for each run. A run with no feasible design shows its nearest miss."""
    reviews = [folder.review(run, folder.best(run)) for run in runs.values()]
    rows = [
        {
            "name": name,
            "trial": folder.best(run).number,
            "scorecard": review.card.to_dict(),
            "unseen": review.unseen.to_dict(),
            "could_be_luck": None if review is reviews[0] else fronts.could_be_luck(reviews[0], review),
            "out": str(run.path),
        }
        for (name, run), review in zip(runs.items(), reviews, strict=True)
    ]
    return {"rows": rows}


def write_page(runs: Mapping[str, Run], out: Path, *, force: bool) -> Path:
    from autodesign.report.overlay import colours_of, overlays
    from autodesign.report.page import page

    rows = [[name, f"{folder.best(run).design} ({run.path})"] for name, run in runs.items()]
    notes = [f"{name}: {run.simulator.summary}" for name, run in runs.items() if run.simulator]
    notes.append("For a run's own page: autodesign report RUN")
    designs = Summary("The designs", ["", "Compensator"], rows, " ".join(notes))
    html = page(
        PAGE,
        title=" · ".join(runs),
        summary=fronts.runs(runs),
        plots=overlays(runs),
        colours=colours_of(runs),
        designs=designs,
    )
    outputs.write({out / PAGE: html}, force=force)
    return out / PAGE
