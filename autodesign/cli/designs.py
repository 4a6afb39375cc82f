"""The commands that take one design."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import Any

import click

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.cli import options

_SUFFIXES = {".json": "json", ".csv": "csv", ".py": "python", ".h": "c", ".java": "java", ".go": "go"}


@click.command()
@click.argument("study_path", metavar="STUDY", type=options.PATH)
@options.design_options
@options.auctions
@click.option("--report", "page", type=options.PATH, metavar="FILE", help="Write the report page for this design.")
@options.as_json
def analyze(study_path: Path, auctions: Path | None, page: Path | None, as_json: bool, **flags: Any) -> None:
    """Score and stress-test one design."""
    from autodesign.cli import show
    from autodesign.jobs import analyze as analysis
    from autodesign.report import summaries
    from autodesign.study.review import Review

    study = show.study_at(study_path, auctions)
    card = analysis.analyze(study, options.design_from(study, flags))
    review = Review(study, study.problem, card)
    if page:
        from autodesign.report.design import write_analysis

        words = options.design_words({**flags, "auctions": auctions})
        write_analysis(review, page, shlex.join(["autodesign", "export", str(study_path), *words]))
        show.note([f"Wrote {page}"])
    if as_json:
        show.json(review.to_dict())
        return
    show.say(f"{card.design}: {'feasible' if card.feasible else 'infeasible'}", *(f"  {v}." for v in card.violations))
    show.verdict(review)
    for table in (summaries.margins, summaries.scenarios, summaries.stress):
        show.table(table(review))


@click.command()
@click.argument("source", metavar="RUN", type=options.PATH)
@click.option("--trial", type=int, help="This trial, in place of the recommended design.")
@click.option("--format", "kind", type=click.Choice(list(_SUFFIXES.values())), help="[default: by --out, or json]")
@click.option("--out", type=options.PATH, metavar="FILE", help="[default: standard output]")
@click.option("--name", help="The prefix in C, the class in Java, the package in Go.  [default: pacer]")
@click.option("--force", is_flag=True, help="Export a stable design that misses a requirement.")
@options.as_json
@options.design_options
@options.auctions
def export(
    source: Path,
    trial: int | None,
    kind: str | None,
    out: Path | None,
    name: str | None,
    force: bool,
    as_json: bool,
    auctions: Path | None,
    **flags: Any,
) -> None:
    """Write a design as coefficients or as code.

    A coefficient file can stand for RUN, and so can a study with the flags of a design.
    """
    from autodesign.cli import show
    from autodesign.export import coefficients_of, export_design
    from autodesign.export.coefficients import Coefficients
    from autodesign.jobs import analyze as analysis

    kind = kind or _SUFFIXES.get(out.suffix.lower() if out else "", "json")
    if as_json and kind != "json" and not out:
        raise InputError(f"--json and --format {kind} both need standard output. Give --out FILE.")
    if options.given(flags) or source.suffix == ".toml":
        study = show.study_at(source, auctions)
        found = coefficients_of(
            Coefficients.of(study, analysis.analyze(study, options.design_from(study, flags))), trial
        )
    else:
        found = coefficients_of(source, trial)
    if kind == "java" and out and re.fullmatch(r"[A-Z]\w*\.java", out.name, re.ASCII):
        name = name or out.stem  # a public class must be named after its file
    text = export_design(found, format=kind, force=force, name=name or "pacer")
    show.warn(found.warnings)
    if out:
        files.write(out, text)
        show.note([f"Wrote {out}: {found.design}"])
    if as_json or not out:
        show.verbatim(export_design(found, force=force) if as_json else text)
