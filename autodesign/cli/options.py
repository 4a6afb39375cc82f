"""The arguments that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from autodesign.base.errors import InputError

if TYPE_CHECKING:
    from autodesign.study.load import Study
    from objectives.law.design import Design

_Command = TypeVar("_Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")
auctions = click.option("--auctions", type=PATH, metavar="LOG", help="An auction log, in place of the study's.")

_DESIGN = (
    click.option("--kp", type=float, help="Proportional gain of a PI or PID."),
    click.option("--ki", type=float, help="Integral gain, per second."),
    click.option("--kd", type=float, help="Derivative gain, in seconds. It makes a PID."),
    click.option("--filter", "filter_s", type=float, help="Time constant of the derivative's filter, in seconds."),
    click.option("--gain", type=float, help="Gain of a zero-pole compensator."),
    click.option("--zero", "zeros", type=float, multiple=True, help="A zero in rad/s. Repeat it for more."),
    click.option("--pole", "poles", type=float, multiple=True, help="A pole in rad/s. Repeat it for more."),
    click.option("--integrator", is_flag=True, help="Multiply the zero-pole compensator by 1/s."),
    click.option("--adaptation", metavar="KIND", help="fixed (the default), scheduled or feedforward."),
    click.option("--smoothing", "smoothing_s", type=float, help="Seconds to smooth the gain estimate or requests."),
    click.option("--strength", type=float, help="How closely the gain follows requests, for feedforward."),
    click.option("--design", type=PATH, metavar="FILE", help="A coefficient file or run folder, in place of these."),
)
_FLAGS = {"filter_s": "filter", "zeros": "zero", "poles": "pole", "smoothing_s": "smoothing"}


def design_options(command: _Command) -> _Command:
    for option in reversed(_DESIGN):
        command = option(command)
    return command


def plot_options(default: str) -> Callable[[_Command], _Command]:
    plot = click.option("--plot", type=PATH, default=default, show_default=True, help="The figure: PNG, SVG or PDF.")
    return lambda command: plot(click.option("--no-plot", is_flag=True, help="Draw no figure.")(command))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were used."""
    used = {key: value for key, value in flags.items() if value is not None and value is not False and value != ()}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in used.items()}


def design_from(study: Study, flags: dict[str, Any]) -> Design:
    from autodesign.cli.show import warn
    from autodesign.export import stored_design
    from autodesign.study.messages import validate
    from autodesign.study.settings import DesignSettings

    keys = given(flags)
    if not keys or ("design" in keys and len(keys) > 1):
        raise InputError(
            "Give one design: --kp X --ki X, or --gain X with --zero, --pole and --integrator, or --design FILE."
        )
    if "design" not in keys:
        return study.design(validate(DesignSettings, keys, lambda _: "The design's flags"), "The design's flags")
    design, warnings = stored_design(study, keys["design"])
    warn(warnings)
    return design


def design_words(flags: dict[str, Any]) -> list[str]:
    """The same flags, to be typed again."""
    words = []
    for key, value in given(flags).items():
        for each in value if isinstance(value, list) else [value]:
            words += [f"--{_FLAGS.get(key, key)}", *([] if each is True else [str(each)])]
    return words
