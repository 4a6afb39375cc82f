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
from autodesign.model.loop import Loop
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
    settings = [(key, getattr(found.loop, key), getattr(loop, key)) for key in keys]
    differences = [(key, stored, asked) for key, stored, asked in settings if stored != asked]
    if found.curve and _expects_other_delays(found.loop, loop):
        differences.append(("delay_s", found.loop.delays or found.loop.delay_s, loop.delays or loop.delay_s))
    warnings = [
        f"{source} was exported with {key} {stored}, and is scored here with the study's {asked}. These figures are "
        "not those of its code."
        for key, stored, asked in differences
    ]
    return found.design, warnings


def _expects_other_delays(exported: Loop, today: Loop) -> bool:
    """Whether a flight that was exported for one loop misjudges the reports of another."""
    if exported.delays or today.delays:
        return (exported.delay_s, exported.percentiles) != (today.delay_s, today.percentiles)
    return today.delay_s > exported.delay_s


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
