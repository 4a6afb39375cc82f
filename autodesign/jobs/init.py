"""Write a study to start from."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from autodesign.base import outputs
from autodesign.base.bundled import DEFAULT, STUDIES
from autodesign.base.errors import InputError
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.options import Positive, Section
from autodesign.inputs.traffic import read_traffic
from autodesign.model.traffic import Traffic
from autodesign.study.load import assemble
from autodesign.study.problems import BINDING
from autodesign.study.settings import Delay
from autodesign.study.source import parse_study

STUDY = "study.toml"
_MARKET = """\
# `autodesign schema study` describes every key. One that is commented out shows its default or an example.

[loop]
period_s = {period:<24}# how often your pacer runs
delay_s = {delay:<25}# how late it hears of spend: seconds, a range, or percentiles
lambda_limits = [0, 1]
integrator_limits = [0, 1]

[market]
cost_per_event = {cost:<18}# the mean price of one impression or click; 0 for smooth spend
control = {control:<25}# "bid": lambda scales the bid. "throttle": it is the chance of entering an auction.
gates = {gates:<27}# true if each bidder uses the exported Gate, which stops it at its share of the money
# elasticity = {elasticity:<20}# the % of spend that 1% of lambda moves
# drift = 0.3                      # how far log spend wanders at a constant lambda

{traffic}

[plan]
shape = "traffic"                  # or "even", or "week"
days = 1                           # the budget covers all the days
# hours = "08:00-22:00"

[[cohorts]]
name = "Campaign"
budget = {budget}
# initial_lambda = 0.1
{cap}
"""
_GAIN_RANGE = """\
# `autodesign schema study` describes every key. One that is commented out shows its default or an example.

[loop]
gain_min = {gain_min:<24}# W_n at the quietest time: the money a minute that one unit of lambda adds
gain_max = {gain_max:<24}# and at the busiest
period_s = {period:<24}# how often your pacer runs
delay_s = {delay:<25}# how late it hears of spend: seconds, a range, or percentiles
lambda_limits = [0, 1]
integrator_limits = [0, 1]

# [sensor]
# kind = "lowpass"                 # "period" also exports a Flight, which plans and stops at the budget by itself

[traffic]
file = "{traffic}"
{simulation}
[requirements]                     # a design that misses one is infeasible
gain_margin_db = 6
phase_margin_deg = 45              # the worst over the gain range
bandwidth_ratio = 1                # bandwidth over the traffic's FFT peak; 0 turns it off
# clamp_safe = true                # if your port of the recurrence only clips it at the limits

[search]
# families = ["pi", "zero-pole"]
# zeros = 1                        # to search one shape alone; likewise poles and integrator
objectives = ["gain_margin", "phase_margin", "swpe"]

[[cohorts]]
name = "Campaign"
budget = {budget}
"""
_LUMPS = """
[simulation]
cost_per_event = {cost:<18}# the mean price of one impression or click
"""
_NO_TRAFFIC = (
    '# [traffic]                        # a day or more of your requests; flat without it\n# file = "traffic.csv"'
)


class MarketFlags(Section):
    """The flags of `init` for a market."""

    budget: Positive
    period: Annotated[float, Field(ge=0.1, le=21_600)] = 60.0
    delay: Delay = 0.0
    cpm: Positive | None = None
    cpc: Positive | None = None
    throttle: bool = False
    gates: bool = False
    cost_cap: Positive | None = None
    cost_per_result: Positive | None = None


class GainFlags(Section):
    """The flags of `autodesign init` for a study of a gain range."""

    gain_min: Positive
    gain_max: Positive
    budget: Positive
    period: Annotated[float, Field(ge=0.1, le=21_600)] = 10.0
    delay: Delay = 0.0
    cpm: Positive | None = None
    cpc: Positive | None = None


def parse_delay(text: str) -> float | list[float] | dict[str, float]:
    """The text of --delay as a study's `delay_s`, in seconds: "120", "30..300" or "min=5,p50=40,p95=280"."""
    try:
        if "=" not in text:
            return [float(end) for end in text.split("..")] if ".." in text else float(text)
        pairs = [pair.split("=") for pair in text.strip("{}, ").split(",")]
        percentiles = {name.strip().lower().replace(".", "_"): float(seconds) for name, seconds in pairs}
    except ValueError:
        raise InputError(
            f'--delay: "{text[:60]}" is not a delay. Give seconds with no unit: one number such as 120, a range such '
            "as 30..300, or percentiles such as p50=40,p95=280."
        ) from None
    if len(percentiles) < len(pairs):
        raise InputError(f'--delay: "{text[:60]}" has a name twice. Give each percentile once.')
    return percentiles


def _toml(value: float | list[float] | dict[str, float]) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_toml(each)}" for name, each in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else f"{value:.15g}"


def _cost_per_event(flags: MarketFlags | GainFlags) -> float:
    """The mean price of what is paid for, from --cpm or --cpc. It is 0, for smooth spend, with neither."""
    if flags.cpm and flags.cpc:
        raise InputError("--cpm and --cpc do not go together. Give the one that you pay by.")
    cost = flags.cpc or (flags.cpm or 0.0) / 1000
    if cost > flags.budget:
        raise InputError(f"One event costs {cost:g}, which is over --budget ({flags.budget:g}). Correct one of them.")
    return cost


def init_gain_range(folder: Path, flags: GainFlags, traffic: Path | None, *, force: bool) -> Path:
    """Write a study of a gain range, and return its path. With no traffic file, it uses a made-up day."""
    if flags.gain_min > flags.gain_max:
        raise InputError(f"--gain-min ({flags.gain_min:g}) is above --gain-max ({flags.gain_max:g}). Swap them.")
    traffic = traffic or STUDIES / "traffic.csv"
    cost = _cost_per_event(flags)
    text = _GAIN_RANGE.format(
        **{name: _toml(getattr(flags, name)) for name in ("gain_min", "gain_max", "period", "budget")},
        delay=f"{_toml(flags.delay)} ",
        traffic=_copy_of(traffic),
        simulation=_LUMPS.format(cost=f"{_toml(cost)} ") if cost else "",
    )
    return _written(folder, text, traffic, force=force)


def _copy_of(traffic: Path) -> str:
    """The file name that the copy of a traffic file gets, beside the study."""
    return re.sub(r"[^\w.]", "_", f"traffic{''.join(traffic.suffixes[-2:])}")


def init_paper(folder: Path, *, force: bool) -> Path:
    """Write the default study and its traffic, without the paper's own PI gains and narrow integrator limits."""
    text = re.sub(r"(?m)^(\[current\]|kp =|ki =)", r"# \1", DEFAULT.read_text("utf-8"))
    text = re.sub(r"(?m)^# (lambda_limits.*)\n# integrator_limits.*", r"\1\nintegrator_limits = [0, 1]", text)
    outputs.write({folder / "traffic.csv": STUDIES / "traffic.csv", folder / STUDY: text}, force=force)
    return folder / STUDY


def init_market(folder: Path, flags: MarketFlags, traffic: Path | None, *, force: bool) -> Path:
    """Write a study of a market, and return its path. With no traffic file, traffic is flat."""
    cost = _cost_per_event(flags)
    if flags.cost_per_result and not flags.cost_cap:
        raise InputError("--cost-per-result is only for a cost cap. Give --cost-cap too, or leave it out.")
    cap, uncapped = flags.cost_cap or 0.8, flags.cost_per_result or BINDING * (flags.cost_cap or 0.8)
    lines = (
        f"cost_cap = {f'{cap:.15g} ':<24}# the most to pay for a result",
        f"cost_per_result = {f'{uncapped:.15g} ':<17}# what one costs with no cap",
    )
    text = _MARKET.format(
        **{name: _toml(getattr(flags, name)) for name in ("period", "budget")},
        delay=f"{_toml(flags.delay)} ",
        cost=f"{cost:.15g} ",
        cap="\n".join(line if flags.cost_cap else "# " + line.replace("  #", "#") for line in lines),
        control='"throttle"' if flags.throttle else '"bid"',
        gates="true" if flags.gates else "false",
        elasticity="[1, 1]" if flags.throttle else "[0.5, 5]",
        traffic=f'[traffic]\nfile = "{_copy_of(traffic)}"' if traffic else _NO_TRAFFIC,
    )
    return _written(folder, text, traffic, force=force)


def _written(folder: Path, text: str, traffic: Path | None, *, force: bool) -> Path:
    """Check that the study's text loads, then write it with a copy of its traffic. Returns the study's path."""
    copy = _copy_of(traffic) if traffic else ""
    try:
        day = read_traffic(traffic, TrafficOptions(file=copy)).traffic if traffic else Traffic.flat()
    except InputError as error:
        raise InputError(
            f"{error}\nFor a key of [traffic], leave --traffic out and add the file to the study."
        ) from error
    file = parse_study(Path("The flags"), text)
    assert isinstance(file.settings.cohorts, list)
    assemble(replace(file, text=""), file.settings.cohorts, ["The flags"], day, None)
    outputs.write({**({folder / copy: traffic} if traffic else {}), folder / STUDY: text}, force=force)
    return folder / STUDY
