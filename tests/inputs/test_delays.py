"""All delays here are made up."""

import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autodesign.base.errors import InputError
from autodesign.inputs.cells.durations import parse_duration
from autodesign.inputs.delay_columns import DelayOptions
from autodesign.inputs.delay_fit import fit_delays
from autodesign.inputs.delays import read_delays
from autodesign.model.delays import DelayRange
from tests.support import cli

RANDOM = np.random.default_rng(1)
SECONDS = [int(each) for each in RANDOM.lognormal(3.7, 1.1, 60) + 1]
START = datetime(2026, 3, 14, 23, 50, tzinfo=UTC)
UNIX = int(START.timestamp())


def read(text, **flags):
    Path("events.csv").write_text(text, "utf-8")
    return read_delays(Path("events.csv"), DelayOptions(**flags))


def rows(heading, row):
    return "\n".join([heading, *map(row, SECONDS)]).strip() + "\n"


def after(seconds):
    return START + timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("1.5s", 1.5), ("250 ms", 0.25), ("250µs", 25e-5), ("1h2m3.5s", 3723.5), ("2 minutes, 5 seconds", 125)],
        *[("00:01:30", 90), ("-00:00:02", -2), ("1.02:00:00", 93_600), ("-1 days +23:59:58", -2)],
        *[("PT45S", 45), ("P1DT1M", 86_460), ("PT-0.5S", -0.5), ("1,200 ms", 1.2)],
        *[("45", None), ("01:30", None), ("P", None), ("3 clicks", None), ("P1M", None)],
    ],
)
def test_a_cell_with_its_own_unit(text, seconds):
    assert parse_duration(text, ".") == pytest.approx(seconds)


TABLES = [
    ("delay_s", str, {}),
    (",delay_s", lambda s: f"7,{s}", {}),
    ("id,Latency (ms),cost", lambda s: f"a{s},{s * 1000},0.004", {}),
    ("lagMinutes", lambda s: f"{s / 60:.9f}".replace(".", ","), {}),
    ("id;delay\n;ms", lambda s: f"7;{s * 1000}", {}),
    ("delay", str, {"delay_unit": "s"}),
    ("", lambda s: f"{s // 60} min {s % 60} s", {}),
    ("Report\n\nname,took", lambda s: f"x,PT{s}S", {}),
    ("delay", lambda s: str(pd.Timedelta(seconds=s)), {}),
    ("time,delay", lambda s: f"{START},{timedelta(seconds=s)}", {}),
    ("delay (mm:ss)", lambda s: f"{s // 60}:{s % 60:02}", {}),
    ("", lambda s: f'{{"at": {UNIX}, "delay": "{s * 1000}ms"}}', {}),
    ("a,b", lambda s: f"{after(s)},{START}", {}),
    ("", lambda s: f"{UNIX},{(UNIX + s) * 1000}", {}),
    ("a,b", lambda s: f"{START:%T},{after(s):%T}", {}),
    ("d1,t1,d2,t2", lambda s: f"{START:%F,%T},{after(s):%F,%T}", {}),
    ("shown_at,billed_at", lambda s: f"46095.5,{46095.5 + s / 86_400}", {}),
    ("a,b", lambda s: f"{UNIX},{after(s + 3600):%F %T}", {"timezone": "Europe/Paris"}),
    ("a,b,c", lambda s: f"{UNIX},{UNIX + 1},{UNIX + s}", {"event_column": ["a"], "report_column": ["c"]}),
]


@pytest.mark.parametrize(("heading", "row", "flags"), TABLES)
def test_each_form_of_table_gives_the_same_delays(heading, row, flags):
    assert read(rows(heading, row), **flags).delay == fit_delays(np.array(SECONDS, dtype=float))


@pytest.mark.parametrize(("module", "write"), [("pyarrow", "to_parquet"), ("openpyxl", "to_excel")])
def test_binary_formats(module, write):
    pytest.importorskip(module)
    frame = pd.DataFrame({"shown": [pd.Timestamp("2026-03-14 12:00")] * len(SECONDS)})
    frame["reported"] = frame["shown"] + pd.to_timedelta(SECONDS, "s")
    getattr(frame, write)("events.xlsx")
    assert read_delays(Path("events.xlsx"), DelayOptions()).delay == fit_delays(np.array(SECONDS, dtype=float))


@pytest.mark.parametrize(
    ("heading", "row", "cure"),
    [
        ("delay", str, "--delay-unit"),
        ("min_lag", str, "--delay-unit"),
        ("delay_s,clicks", lambda s: f"{s},12", "summary"),
        ("delay", lambda s: "01:30", "mm:ss or hh:mm"),
        ("delay_s,lag_ms", lambda s: f"{s},{s}", "--delay-column"),
        ("delay_s,count", lambda s: f"{s},12", "summary"),
        ("time,hour", lambda s: f"{after(s)},23", "--delay-column"),
        ("a,b,bid_latency_ms", lambda s: f"{UNIX},{UNIX + s},9", "--event-column"),
        ("a,b,c", lambda s: f"{UNIX},{UNIX + 1},{UNIX + s}", "--event-column"),
        ("a,b", lambda s: f"{UNIX},{after(s):%F %T}", "--timezone"),
        ("shown,reported", lambda s: f"{START:%F %T},{after(s - 18_000):%F %T}", "one time zone"),
        ("id,delay_s", lambda s: "1,-500", "no row has a usable delay"),
    ],
)
def test_what_cannot_be_told_is_asked_for(heading, row, cure):
    with pytest.raises(InputError, match=cure):
        read(rows(heading, row))


def test_missing_and_negative_delays_are_counted_and_said():
    odd = [f"{START},", f"{START},1970-01-01 00:00:00Z", f"{START},{after(-2)}", f"{START},{after(-900)}"]
    found = read(rows("\n".join(["shown,reported", *odd]), lambda s: f"{START},{after(s)}"))
    assert found.delay == fit_delays(np.array([0.0, *SECONDS]))
    for words in "61 of 64 events", "2 missing", "1 slightly negative", "1 negative":
        assert words in found.notes[0]


def test_a_mark_for_unknown_is_not_an_instant_report():
    assert read("delay_s\n" + "-1\n120\nnull\n" * 20).delay == 120


SHAPES = {
    "lognormal": RANDOM.lognormal(3.7, 1.2, 5000),
    "dead time": 60 + RANDOM.exponential(600, 5000),
    "half an hour late": np.repeat([0.0, 3600.0], 2500),
    "two groups": np.append(RANDOM.exponential(2, 3500), RANDOM.normal(3600, 200, 1500)),
    "hourly batch": RANDOM.uniform(0, 3600, 5000),
    "nearly all instant": np.append(np.zeros(4800), RANDOM.exponential(600, 200)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_curve_follows_the_data(shape):
    delays_s, times_s = SHAPES[shape], np.geomspace(5, 20_000, 60)
    fitted = fit_delays(delays_s)
    assert fitted.unreported(times_s) == pytest.approx((delays_s > times_s[:, None]).mean(axis=1), abs=0.035)
    assert fitted.nominal_s == pytest.approx(delays_s.mean(), rel=0.1)


def test_stray_rows_do_not_move_the_mean():
    delays_s = SHAPES["dead time"]
    assert fit_delays(np.append(delays_s, [0, 1e9, 1e9])).nominal_s == pytest.approx(delays_s.mean(), rel=0.05)


def test_equal_delays_are_a_number_or_a_range():
    assert fit_delays(np.append(RANDOM.normal(120, 0.5, 500), 9000)) == 120
    assert fit_delays(np.repeat([110.0, 120.0, 130.0], 50)) == DelayRange(110, 130)


def test_any_few_tied_delays_give_a_delay_among_them():
    random = np.random.default_rng(2)
    for count in [1, 2, 3, 5, 10, 30] * 5:
        delays_s = random.choice([0, 0.0004, 0.001, 1, 60, 3600], count)
        fitted = fit_delays(delays_s)
        assert 0 <= getattr(fitted, "nominal_s", fitted) <= 1.5 * delays_s.max() + 0.01


@pytest.mark.parametrize("kind", [(), ("--gain-min", 2, "--gain-max", 9)])
@pytest.mark.parametrize(
    ("flags", "setting"),
    [
        (("--delay", "120"), 120),
        (("--delay", "30..300"), [30, 300]),
        (("--delay", "min=5, p50=40,p99.9=280"), {"min": 5, "p50": 40, "p99_9": 280}),
        (("--delays", "events.csv", "--delay-unit", "min", "--where", "feed=a"), 120),
    ],
)
def test_init_writes_the_delay(kind, flags, setting):
    Path("events.csv").write_text("feed,delay\n" + "a,2\nb,9\n" * 5)
    cli("init", "mine", "--budget", 500, *kind, *flags)
    assert tomllib.loads(Path("mine/study.toml").read_text("utf-8"))["loop"]["delay_s"] == setting


@pytest.mark.parametrize("text", ["2min", "300..30", "1..2..3", "p50=40,p95=30", "p50=1,p50=2", "mean=4", "nan", ""])
def test_a_bad_delay_names_its_flag(text):
    assert "--delay" in cli("init", "mine", "--budget", 500, "--delay", text, status=2).stderr


def test_a_total_is_no_event_and_the_first_rows_may_lack_a_delay():
    found = read("campaign,waited (s),cost\n" + "a,,\n" * 3 + "a,120,1\n" * 3 + "Total,360,3\n", delay_column="waited")
    assert "3 of 6 events" in found.notes[0]


def test_the_hour_that_happens_twice_adds_no_delay():
    shown = pd.date_range("2026-10-25 01:00", periods=200, freq="67s", tz="Europe/Paris")
    lines = [f"{at:%F %T},{at + pd.Timedelta(minutes=5):%F %T}" for at in shown]
    found = read("\n".join(["a,b", *lines]), timezone="Europe/Paris")
    assert found.delay == 300
    assert "200 of 200" in found.notes[0]


@pytest.mark.parametrize(("flags", "cost"), [(("--cpm", 4), 0.004), (("--cpc", 0.5), 0.5)])
def test_init_writes_a_price_beside_a_gain_range(flags, cost):
    cli("init", "mine", "--budget", 500, "--gain-min", 2, "--gain-max", 9, *flags)
    assert tomllib.loads(Path("mine/study.toml").read_text("utf-8"))["simulation"] == {"cost_per_event": cost}
