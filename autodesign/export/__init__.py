"""Turn a design into a coefficient file or code. A design that is unstable, or that rebounds, is always refused."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from autodesign.base import files
from autodesign.base.errors import InputError, suggest
from autodesign.compiler.printers import LANGUAGES
from autodesign.controllers.design import Design
from autodesign.export.code import PARTS, generate
from autodesign.export.coefficients import Coefficients, read_coefficients
from autodesign.export.spreadsheet import coefficient_row, coefficient_table
from autodesign.runs.folder import Run, choose, open_run
from autodesign.study.load import Study

FORMATS = ("json", "csv", *LANGUAGES)
_OTHER_SUFFIXES = (
    ".clj .cjs .cs .d .dart .elm .erl .ex .exs .f90 .fs .groovy .hs .jl .js .jsx .kt .kts .lua .m .mjs .ml .mm .nim "
    ".php .pl .proto .ps1 .r .rb .rs .scala .sh .sql .swift .toml .ts .tsx .vb .wasm .xlsx .xml .yaml .yml .zig"
)


Stored = Run | Coefficients | str | os.PathLike[str]


def render(
    source: Stored, *, format: str = "json", force: bool = False, name: str = "pacer", only: str | None = None
) -> str:
    """The design's text in one of FORMATS, if it passes its checks. `only` names one of PARTS of its code."""
    if format not in FORMATS:
        raise InputError(f'format "{format}" is unknown. {suggest(format, FORMATS)}')
    if only and only not in PARTS:
        raise InputError(f'--only is "{only}". {suggest(only, PARTS)}')
    if only and format not in LANGUAGES:
        raise InputError(f"--only is for code, and this is {format}. Give --format {', '.join(LANGUAGES)}.")
    found = coefficients_of(source, None)
    found.check(force=force)
    if format == "json":
        return files.to_json(found.to_dict())
    return coefficient_table([coefficient_row(found)]) if format == "csv" else generate(found, format, name, only)


def coefficients_of(source: Stored, trial: int | str | None) -> Coefficients:
    """The coefficients of a run's trial (by default the recommended trial), or of a coefficient file."""
    if not isinstance(source, Run | Coefficients):
        source = open_run(source) if Path(source).is_dir() else read_coefficients(Path(source))
    if isinstance(source, Run):
        chosen = choose(source, trial)
        return replace(Coefficients.of(source.study, chosen.scorecard, chosen.number), helper=source.helper)
    if trial is not None:
        raise InputError("--trial needs a run folder, and this is a single design. Leave --trial out.")
    return source


def stored_design(study: Study, source: str | os.PathLike[str]) -> tuple[Design, list[str]]:
    """The design in a coefficient file or a run, and a warning for each loop setting in which the study differs."""
    found = coefficients_of(source, None)
    loop = found.design.placed_in(study.loop)
    keys = ["period_s", "step_s", "sensor", "lambda_limits"]
    if found.design.reach(found.loop) != found.design.reach(loop):
        keys.append("integrator_limits")
    # A flight assumes the delay that it was exported with, so it misjudges reports that come later than that.
    if found.curve and loop.delay_s > found.loop.delay_s:
        keys.append("delay_s")
    warnings = [
        f"{source} was exported with {key} {getattr(found.loop, key)}, and is scored here with the study's "
        f"{getattr(loop, key)}. These figures are not those of its code."
        for key in keys
        if getattr(found.loop, key) != getattr(loop, key)
    ]
    return found.design, warnings


def format_for(path: Path | None) -> str:
    """The format that a file's name asks for. A name that asks for none gets JSON."""
    suffix = path.suffix.lower() if path else ""
    if suffix in _OTHER_SUFFIXES.split():
        raise InputError(
            f"--out {path}: autodesign writes no {suffix} files. Its formats are {', '.join(FORMATS)}: name the file "
            "for one of them, or give --format. Rust, Swift and most other languages can call the C."
        )
    known = {".csv": "csv"} | {suffix: name for name, printer in LANGUAGES.items() for suffix in printer.suffixes}
    return known.get(suffix, "json")
