"""Design budget pacing controllers. The names in `__all__` are the supported API; docs/python.md describes them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from autodesign.base.errors import AutodesignError, InputError, RefusedError
    from autodesign.controllers.families import PI, PID, ZeroPole
    from autodesign.jobs.analyze import analyze
    from autodesign.jobs.export import export_design
    from autodesign.jobs.optuna_objective import OptunaObjective
    from autodesign.jobs.plots import plot_bode, plot_day, plot_front, plot_step
    from autodesign.jobs.run import run_study
    from autodesign.jobs.simulate import simulate
    from autodesign.report.design import write_report
    from autodesign.runs.folder import open_run
    from autodesign.scoring.objective import Candidate, objective
    from autodesign.study.load import load_study, make_study

__version__ = "0.5.0"
__all__ = [
    "PI",
    "PID",
    "AutodesignError",
    "Candidate",
    "InputError",
    "OptunaObjective",
    "RefusedError",
    "ZeroPole",
    "analyze",
    "export_design",
    "load_study",
    "make_study",
    "objective",
    "open_run",
    "plot_bode",
    "plot_day",
    "plot_front",
    "plot_step",
    "run_study",
    "simulate",
    "write_report",
]

# Imported on first use, so that `autodesign --help` loads no numerical library.
_HOMES = {
    "autodesign.jobs.analyze": ("analyze",),
    "autodesign.base.errors": ("AutodesignError", "InputError", "RefusedError"),
    "autodesign.jobs.export": ("export_design",),
    "autodesign.report.design": ("write_report",),
    "autodesign.runs.folder": ("open_run",),
    "autodesign.jobs.optuna_objective": ("OptunaObjective",),
    "autodesign.jobs.run": ("run_study",),
    "autodesign.scoring.objective": ("Candidate", "objective"),
    "autodesign.study.load": ("load_study", "make_study"),
    "autodesign.jobs.plots": ("plot_bode", "plot_day", "plot_front", "plot_step"),
    "autodesign.jobs.simulate": ("simulate",),
    "autodesign.controllers.families": ("PI", "PID", "ZeroPole"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'autodesign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
