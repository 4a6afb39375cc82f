"""The arguments that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from autodesign.base.errors import InputError

if TYPE_CHECKING:
    from autodesign.base.processes import Helper
    from autodesign.controllers.design import Design
    from autodesign.study.load import Study

_Command = TypeVar("_Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")
auctions = click.option("--auctions", type=PATH, metavar="LOG", help="An auction log, in place of the study's.")
objectives = click.option(
    "--objectives", type=PATH, metavar="FILE", multiple=True, help="A Python file of your own objectives."
)
trial = click.option(
    "--trial", metavar="N", help="This trial, or most-accurate, balanced or safest, in place of the recommended design."
)
force = click.option("--force", is_flag=True, help="Replace files even where they have been edited.")


def start_helper(*modules: str) -> Helper:
    """A second process that imports these modules at once, and lasts until the command ends."""
    from autodesign.base.processes import helper_process

    return click.get_current_context().with_resource(helper_process(*modules))


class DesignCommand(click.Command):
    """A command that takes a design. Its flags come from the families and adaptations, once they are needed."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if _design_flags()[0] not in self.params:
            self.params[1:1] = _design_flags()
        return super().get_params(ctx)


@cache
def _design_flags() -> list[click.Option]:
    from autodesign.controllers.adaptations import ADAPTATIONS, FIXED
    from autodesign.controllers.families import FAMILY_KEYS
    from autodesign.model.keys import Key, all_keys

    def flag(name: str, key: Key) -> click.Option:
        names = [f"--{key.flag or name.removesuffix('_s')}", name]
        if key.kind == "switch":
            return click.Option(names, is_flag=True, help=key.doc)
        if key.kind == "list":
            return click.Option(names, type=float, multiple=True, help=f"{key.doc} Repeat the flag for each.")
        return click.Option(names, type=float, help=key.doc)

    return [
        *starmap(flag, FAMILY_KEYS.items()),
        click.Option(["--adaptation"], metavar="KIND", help=f"One of {', '.join(ADAPTATIONS)}.  [default: {FIXED}]"),
        *starmap(flag, all_keys(ADAPTATIONS.values()).items()),
        click.Option(
            ["--design"], type=PATH, metavar="FILE", help="A coefficient file or run folder, in place of these."
        ),
    ]


def plot_options(default: str) -> Callable[[_Command], _Command]:
    plot = click.option("--plot", type=PATH, default=default, show_default=True, help="The figure: PNG, SVG or PDF.")
    return lambda command: plot(click.option("--no-plot", is_flag=True, help="Draw no figure.")(command))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were used."""
    used = {key: value for key, value in flags.items() if value is not None and value is not False and value != ()}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in used.items()}


def design_from(study: Study, flags: dict[str, Any]) -> Design:
    return placed_design(study, flags)[0]


def placed_design(study: Study, flags: dict[str, Any]) -> tuple[Design, list[str]]:
    """The design that the flags give, and each way in which its stored code differs from what the study runs."""
    from autodesign.cli.show import warn
    from autodesign.study.designs import DesignSettings
    from autodesign.study.messages import validate

    keys = given(flags)
    if not keys or ("design" in keys and len(keys) > 1):
        raise InputError(
            "Give one design: --kp X with --ki X or --ti SECONDS, or --gain X with --zero, --pole and --integrator, "
            "or --design FILE."
        )
    if "design" not in keys:
        design = study.design(validate(DesignSettings, keys, lambda _: "The design's flags"), "The design's flags")
        warn(adaptation_warnings(study, flags, design))
        return design, []
    from autodesign.export import stored_design

    design, warnings = stored_design(study, keys["design"])
    warn(warnings)
    return design, warnings


def adaptation_warnings(study: Study, flags: dict[str, Any], design: Design) -> list[str]:
    """A warning if the flags gave a fixed design only by default, in a market whose study searches another kind."""
    from autodesign.controllers.adaptations import ADAPTATIONS, FIXED

    searched = study.settings.search.adaptations[0]
    if not study.problem.market or searched == FIXED.kind or given(flags).keys() & {"adaptation", "design"}:
        return []
    cure = f"--adaptation {searched}"
    if ADAPTATIONS[searched].scale_free and not design.compensator.factors().integrator:
        integrator = "--integrator" if "gain" in given(flags) else "a --ki above 0"
        cure = f"{integrator} and {cure}, since that kind needs an integrator"
    return [f"This is a fixed design. For the kind that the study searches, give {cure}."]


def design_words(flags: dict[str, Any]) -> list[str]:
    """A design's flags as command-line words, for a command that the user can copy."""
    words, names = [], {flag.name: flag.opts[0] for flag in _design_flags()}
    for key, value in given(flags).items():
        for each in value if isinstance(value, list) else [value]:
            words += [names.get(key, f"--{key}"), *([] if each is True else [str(each)])]
    return words
