"""The commands that take one design."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import click

from autodesign.base import files, outputs
from autodesign.base.errors import InputError, RefusedError
from autodesign.cli import options


@click.command(cls=options.DesignCommand)
@click.argument("study_path", metavar="STUDY", type=options.PATH)
@options.auctions
@options.objectives
@click.option("--report", "page", type=options.PATH, metavar="FILE", help="Write the report page for this design.")
@click.option("--check", is_flag=True, help="Exit with 3 if its verdict is not ready, or it was made for another loop.")
@options.force
@options.as_json
def analyze(
    study_path: Path, auctions: Path | None, page: Path | None, check: bool, force: bool, as_json: bool, **flags: Any
) -> None:
    """Score and stress-test one design."""
    from autodesign.cli import show
    from autodesign.jobs import analyze as analysis
    from autodesign.report import stress_summaries, summaries
    from autodesign.report.opening import opening
    from autodesign.search.review import Review

    study = show.study_at(study_path, auctions, objectives := flags.pop("objectives"))
    design, differences = options.placed_design(study, flags)
    card = analysis.analyze(study, design)
    review = Review(study, study.problem, card)
    words = options.design_words({**flags, "auctions": auctions, "objectives": objectives})
    command = " ".join(map(files.shell_word, ["autodesign", "export", str(study_path), *words]))
    first = cache(lambda: opening(review, "This design", command))
    if page:
        from autodesign.report.design import analysis_page

        outputs.write({page: analysis_page(review, first())}, force=force)
        show.note([f"Wrote {page}"])
    if as_json:
        warnings = [*study.warnings, *differences, *options.adaptation_warnings(study, flags, design)]
        found = {"readiness": review.assessment.readiness} | card.to_dict() | review.extras()
        show.json(found | {"warnings": warnings})
    else:
        show.opening(first())
        show.say("", f"{card.design}: {'feasible' if card.feasible else 'infeasible'}")
        show.details(review)
        for table in (
            summaries.margins,
            summaries.scenarios,
            stress_summaries.stress,
            stress_summaries.cap_stress,
            stress_summaries.worst_days,
        ):
            show.table(table(review))
    if check and (failures := [*differences, *review.failures]):
        listed = "".join(f"\n  {each.rstrip('.')}." for each in failures)
        cure = "Export it again from a run of this study." if differences else " ".join(first().verdict.advice)
        raise RefusedError(f"The design does not suit {study_path}.{listed}\n{cure}".rstrip())


@click.command(cls=options.DesignCommand)
@click.argument("source", metavar="RUN", type=options.PATH)
@options.trial
@click.option(
    "--format", "kind", metavar="NAME", help="json, csv, python, c, java or go.  [default: by --out, or json]"
)
@click.option("--out", type=options.PATH, metavar="FILE", help="[default: standard output]")
@click.option(
    "--name", help="The prefix in C, the class in Java (with its package, if any), the package in Go.  [default: pacer]"
)
@click.option("--only", metavar="PART", help="controller, for the bare pacer and sensor; or gate, for the bidder.")
@click.option("--force", is_flag=True, help="Export a design that misses a requirement, or replace an edited file.")
@options.as_json
@options.auctions
@options.objectives
def export(
    source: Path,
    trial: str | None,
    kind: str | None,
    out: Path | None,
    name: str | None,
    only: str | None,
    force: bool,
    as_json: bool,
    auctions: Path | None,
    objectives: tuple[Path, ...],
    **flags: Any,
) -> None:
    """Write a design as coefficients or as code.

    A coefficient file can stand for RUN, and so can a study with the flags of a design.
    """
    helper = options.start_helper("control", "autodesign.margins.poles")
    from autodesign.cli import show
    from autodesign.export import format_for, render
    from autodesign.jobs.export import coefficients_for
    from autodesign.scoring.requirements import CLAMP_WARNING

    kind = kind or ("python" if only and not out else format_for(out))
    if as_json and kind != "json" and not out:
        raise InputError(f"--json and --format {kind} both need standard output. Give --out FILE.")
    study = show.study_at(source, auctions, objectives) if options.given(flags) or source.suffix == ".toml" else None
    found = coefficients_for(options.design_from(study, flags) if study else source, study, trial)
    found = replace(found, helper=helper)
    if kind == "java" and out:  # a public class must be named after its file
        name = name or (out.stem if re.fullmatch(r"[A-Z]\w*\.java", out.name, re.ASCII) else "Pacer")
        if out.name != (needed := f"{name.rpartition('.')[2]}.java".replace("pacer.", "Pacer.", name == "pacer")):
            show.warn([f"Java compiles this class only from a file named {needed}."])
    text = render(found, format=kind, force=force, name=name or "pacer", only=only)
    warnings = list(found.warnings)
    if kind in ("json", "csv") and not found.clamp_safe:
        warnings.append(CLAMP_WARNING)
    show.warn(warnings)
    if out:
        outputs.write({out: text}, force=force)
        show.note([f"Wrote {out}: {found.design}"])
    if as_json or not out:
        show.verbatim(render(found, force=force) if as_json else text)
