"""A file as people really save it gives the same day as a clean one, or a message that settles it."""

import gzip
import json
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from autodesign.base.errors import InputError
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.formats.source import Limit
from autodesign.inputs.layout import table
from autodesign.inputs.traffic import read_traffic
from tests.support import DAY, shared

COUNTS = DAY.round() + 0.5
MIDNIGHT = datetime(2026, 3, 14, tzinfo=UTC)


def read(content, **options):
    path = Path("traffic.dat")
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_traffic(path, TrafficOptions(file="", **options))


def text(row="{t:%H:%M},{v}", head="time,requests\n", tail="", hours=range(24)):
    moments = ((h, MIDNIGHT + timedelta(hours=h), COUNTS[h % 24]) for h in hours)
    lines = (
        row.format(h=h, n=h + 1, t=t, v=v, s=int(t.timestamp()), i=int(v), k=v / 1e3, m=v / 1e6, minute=60 * h)
        for h, t, v in moments
    )
    return head + "\n".join(lines) + "\n" + tail


def european(content):
    return content.translate(str.maketrans(",.", ".,"))


SAME = {
    "clean": text(),
    "tabs": text("{t:%H:%M}\t{v}", "time\trequests\n"),
    "semicolons": european(text("{t:%H:%M};{v:,}", "Zeit;Anfragen\n")),
    "spaces": text("{t:%Y-%m-%d %H:%M}   {v}", "time requests\n"),
    "gzip": gzip.compress(text().encode()),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text().encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-le"),
    "cp1252": text(head="time,requêtes\n").encode("cp1252"),
    "cp1251": text(head="Отчёт о трафике\ntime,запросы\n").encode("cp1251"),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "titles and total": text(head="Traffic report\nMarch 2026,\n\nTime,Requests\n", tail="Total,24012\n"),
    "total with no label": text(tail=",24012\n"),
    "units": text(head="time,requests\nUTC,per hour\n"),
    "empty rows": text("{t:%H:%M},{v}\n,\n"),
    "index": text("{h},{t:%H:%M},{v}", ",TIME,REQUESTS\n"),
    "no header": text(head=""),
    "no header, hours": text("{h},{v}", ""),
    "thousands": text('{t:%H:%M},"{v:,}"'),
    "currency": text("{t:%H:%M},US${v}"),
    "percent": text("{t:%H:%M},{i}50%"),
    "iso": text("{t:%Y-%m-%dT%H:%M:%S},{v}"),
    "iso z": text("{t:%Y-%m-%dT%H:%M:%S}Z,{v}"),
    "iso offset": text("{t:%Y-%m-%d %H:%M:%S}-05:00,{v}"),
    "unix": text("{s},{v}"),
    "unix ms": text("{s}000,{v}"),
    "am pm": text("{t:%I %p},{v}"),
    "hour": text("{h},{v}", "hour,requests\n"),
    "hour range": text("{h:02} - {n:02},{v}"),
    "date and hour": text("{t:%Y-%m-%d},{h},{v}", "date,hour,requests\n"),
    "compact": text("{t:%Y%m%d%H%M%S}000,{v}"),
    "day first": text("{t:%d/%m/%Y %H:%M},{v}"),
    "weekday and hour": text("{t:%a},{t:%H},{v}", "day,hour,requests\n", hours=range(168)),
    "grid": "day,"
    + ",".join(map(str, range(24)))
    + "\n"
    + "".join(f"{d},{','.join(map(str, COUNTS))}\n" for d in ("Mon", "Tue")),
    "unsorted": text(hours=[*range(12, 24), *range(11, -1, -1)]),
    "repeated rows": text(hours=[*range(24), 3, 4]),
    "from noon to noon": text("{t:%Y-%m-%d %H:%M},{v}", hours=range(12, 36)),
    "units in cells": text("{t:%H:%M},{v} req/s"),
    "thousands as K": text("{t:%H:%M},{k} K"),
    "millions as M": text("{t:%H:%M},{m}M impressions"),
    "hour ranges with seconds": text(
        "2026-03-01,2026-03-31,{t:%H}:00:00 - {t:%H}:59:59,{v}",
        "Reporting starts,Reporting ends,Time of day,Impressions\n",
    ),
    "kibana": text('"{t:%b %d, %Y @ %H:%M:%S}.000",{v}'),
    "long month": text('"{t:%B} 14th 2026, {t:%I:%M %p}",{v}'),
    "no year": text("{t:%b %d %H:%M},{v}"),
    "no year, am pm": text('"{t:%b %d, %I %p}",{v}'),
    "german month": text("14. März 2026 {t:%H:%M},{v}"),
    "unix date": text("{t:%a %b %d %H:%M:%S} CET 2026,{v}"),
    "javascript date": text("{t:%a %b %d %Y %H:%M:%S} GMT+0100 (Central European Standard Time),{v}"),
    "go time": text("{t:%Y-%m-%d %H:%M:%S} -0800 PST,{v}"),
    "zone abbreviation": text("{t:%Y-%m-%d %H:%M} PDT,{v}"),
    "yymmddhh": text("{t:%y%m%d%H},{v}", "hour,impressions\n"),
    "yymmddhh that could be a date": text("201012{h:02},{v}", "when,impressions\n"),
    "start hour": text("{t:%A},{t:%H},{v}", "Day,Start Hour,Impressions\n", hours=range(168)),
    "google ads api": text(
        "{t:%Y-%m-%d},{h},{v},3", "segments.date,segments.hour,metrics.impressions,metrics.clicks\n"
    ),
    "start and end": text("{t:%Y-%m-%d %H}:00,{t:%Y-%m-%d %H}:59,{v}", "start_time,end_time,requests\n"),
    "minutes": text("{minute},{v}", "t_min,requests\n"),
    "minutes in thousands": european(text("{minute:,};{v:,}", "t_min;requests\n")),
    "a rate an hour": text("{h},{v}", "hour,requests_per_hour\n"),
    "spend beside impressions": text("{h},US$3.{h},{v}", "hour,spend,impressions\n"),
    "two headers": text('"{t:%H:%M}";{v}', 'sep=;\n"Time";"a"\nTime,a\n'),
    "totals in any column": text(
        "{t:%Y-%m-%d},{h},{v}", "day,hour,n\n", "2026-03-14,Total: Account,24012\n --,Total: Search,9\n"
    ),
    "a series called sum": text("sum:requests{{*}},{t:%H:%M},{v}", "query,time,value\n"),
    "a series called total": text("Total,{h},{v}", "series,hour,value\n"),
    "json lines": text('{{"ts": {s}, "metrics": {{"requests": {v}}}, "tags": []}}', ""),
    "json records": "[" + text('{{"time": "{t:%H:%M}", "n": {v}}},', "")[:-2] + "]",
    "prometheus": '{"status":"success","data":{"resultType":"matrix","result":[{"metric":{"code":"200"},"values":['
    + text('[{s},"{v}"],', "").replace("\n", "")[:-1]
    + "]}]}}",
    "cloudwatch": json.dumps(
        {
            "MetricDataResults": [
                {"Id": "m1", "Timestamps": text("{t:%Y-%m-%dT%H:%M:%S%z}", "").split()[::-1], "Values": [*COUNTS[::-1]]}
            ]
        },
        indent=4,
    ),
    "cloudwatch statistics": '{"Label": "RequestCount", "Datapoints": ['
    + text('{{"Timestamp": "{t:%Y-%m-%dT%H:%M:%SZ}", "Sum": {v}, "Unit": "Count"}},', "")[:-2]
    + "]}",
    "off the grid": text("{t:%Y-%m-%d %H:%M}:{h:02},{v}"),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_day(form):
    found = read(SAME[form]).traffic
    np.testing.assert_array_equal(found.day, COUNTS)
    assert found.offset_s == 0


@pytest.mark.parametrize("head", ["period,count\n", ""])
def test_a_whole_count_after_seconds_is_no_fraction_of_a_second(head):
    np.testing.assert_array_equal(read(text("{t:%Y-%m-%d %H:%M:%S},{i}", head)).traffic.day, COUNTS - 0.5)


@pytest.mark.parametrize(
    ("head", "row", "dots"),
    [
        ("time\tImpressions", "{t:%H:%M}\t{i:,}", False),
        ("time;n", "{t:%H:%M};{i:,}", False),
        ("time;n", "{t:%H:%M};{i:,}", True),
    ],
)
def test_whole_counts_with_a_mark_that_could_be_a_decimal_one(head, row, dots):
    content = text(row, head + "\n")
    np.testing.assert_array_equal(read(european(content) if dots else content).traffic.day, COUNTS - 0.5)


@pytest.mark.parametrize("heading", ["Value", "web-1"])
def test_a_column_that_starts_with_hundreds_of_nulls_still_holds_the_counts(heading):
    rows = [
        f"{MIDNIGHT + timedelta(hours=h):%Y-%m-%d %H:%M},{'null' if h < 480 else COUNTS[h % 24]}" for h in range(600)
    ]
    np.testing.assert_array_equal(read("\n".join([f"Time,{heading}", *rows])).traffic.day, COUNTS)


def running(totals, series="a"):
    return "".join(f"{series},{MIDNIGHT + timedelta(hours=h):%Y-%m-%d %H:%M},{v}\n" for h, v in enumerate(totals))


THREE_DAYS = np.tile(COUNTS, (3, 1))
RUNNING = {
    "only rises": running(5e6 + THREE_DAYS.cumsum()),
    "one day": running(COUNTS.cumsum()),
    "restarts at midnight": running(THREE_DAYS.cumsum(axis=1).ravel()),
    "the process restarts": running(
        np.append(5e6 + THREE_DAYS.ravel()[:30].cumsum(), THREE_DAYS.ravel()[30:].cumsum())
    ),
    "two series": running(1e5 + THREE_DAYS.cumsum() / 4) + running(THREE_DAYS.cumsum(axis=1).ravel() * 0.75, "b"),
}


@pytest.mark.parametrize("form", RUNNING)
def test_a_running_total_gives_the_day_from_its_differences(form):
    found = read("pod,time,n\n" + RUNNING[form])
    np.testing.assert_allclose(found.traffic.day[1:], COUNTS[1:])
    assert found.traffic.day[0] == pytest.approx(COUNTS[0], rel=0.1)
    assert "running total" in found.summary


def test_a_total_that_reads_0_at_midnight_counts_the_hour_that_follows():
    found = read("pod,time,n\n" + running((THREE_DAYS.cumsum(axis=1) - THREE_DAYS).ravel())).traffic
    np.testing.assert_allclose(found.day[:23], COUNTS[:23])


def test_traffic_that_rises_all_day_is_no_running_total_unless_it_is_said_to_be():
    ramp = text("{h},{n}", "hour,requests\n")
    np.testing.assert_array_equal(read(ramp).traffic.day, np.arange(1, 25))
    np.testing.assert_array_equal(read(ramp, cumulative=True).traffic.day, np.ones(24))
    np.testing.assert_array_equal(
        read("pod,time,n\n" + RUNNING["one day"], cumulative=False).traffic.day, COUNTS.cumsum()
    )


REQUESTS = (COUNTS // 20).astype(int)
MOMENTS = [
    MIDNIGHT + timedelta(hours=h, seconds=s)
    for h in range(24)
    for s in sorted(np.random.default_rng(h).uniform(0, 3600, REQUESTS[h]))
]


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("", '192.0.2.1 - frank [{t:%d/%b/%Y:%H:%M:%S} -0700] "GET /a?b=1,2 HTTP/1.1" 200 {n} "-" "Agent, 1.0 (x; y)"'),
        ("timestamp,item_id,position,click\n", "{t:%Y-%m-%d %H:%M:%S.%f},{n},{n},0"),
        ("timestamp,latency\n", "{t:%Y-%m-%dT%H:%M:%S},{n}"),
        ("", '{{"time": "{t:%Y-%m-%dT%H:%M:%S}", "request": "GET /", "status": 200, "request_time": 0.{n}}}'),
        ("id,click,hour,site_id\n", "{i},0,{t:%y%m%d%H},{n}"),
        ("hour,position,price\n", "{t:%Y-%m-%d %H}:00,{n},{i}"),
    ],
)
def test_a_log_of_requests_is_counted_or_else_its_cure_works(head, row):
    content = head + "".join(row.format(t=t, i=i, n=i % 7 + 2) + "\n" for i, t in enumerate(MOMENTS))
    if "price" in head:  # its times, to the hour, cannot tell it from a breakdown
        with pytest.raises(InputError) as refusal:
            read(content)
        found = read(content, **tomllib.loads(re.search(r"use (.*?) in \[traffic\]", str(refusal.value))[1]))
    else:
        found = read(content)
    np.testing.assert_array_equal(found.traffic.day, REQUESTS)


def test_parquet_with_binary_and_duration_columns():
    frame = pd.DataFrame(
        {"id": [bytes([255, h]) for h in range(24)], "t": pd.to_timedelta(range(24), "h"), "n": COUNTS}
    )
    frame.to_parquet("traffic.dat")
    np.testing.assert_array_equal(read(None).traffic.day, COUNTS)


def test_a_formula_with_no_stored_value_is_refused():
    frame = pd.DataFrame({"hour": range(24), "requests": [f"=C{h + 2}*2" for h in range(24)], "spend": COUNTS})
    with Path("traffic.dat").open("wb") as stream:
        frame.to_excel(stream, index=False)
    with pytest.raises(InputError, match=r'line 2: "=C2\*2" in column "requests" is a formula with no stored value'):
        read(None)
    np.testing.assert_array_equal(read(None, column="spend").traffic.day, COUNTS)


@pytest.mark.parametrize(
    "name",
    [
        "cloudwatch.json",
        "counter.csv",
        "hour-ranges.csv",
        "k-suffix.csv",
        "leading-nulls.csv",
        "lines.jsonl",
        "null-cell.csv",
        "prometheus.json",
        "start-hour.csv",
        "two-headers.csv",
        "units-in-cells.csv",
        "yymmddhh.csv",
    ],
)
def test_the_shared_cases(name):
    day = read_traffic(
        shared(f"cases/{name}"), TrafficOptions(file="", column="a" if "two" in name else None)
    ).traffic.day
    assert day[len(day) * 15 // 24] / day[len(day) * 3 // 24] == pytest.approx(6.5, rel=0.01)


@pytest.mark.parametrize("save", ["to_parquet", "to_excel"])
def test_parquet_and_xlsx(save):
    frame = pd.DataFrame({"time": pd.date_range("2026-03-14", periods=24, freq="h"), "requests": COUNTS})
    with Path("traffic.dat").open("wb") as stream:
        getattr(frame, save)(stream)
    np.testing.assert_array_equal(read(None).traffic.day, COUNTS)


@pytest.mark.parametrize(
    "content",
    [
        text(hours=[*range(5), *range(6, 24)]),
        *(text().replace(f"05:00,{COUNTS[5]}", f"05:00,{nothing}") for nothing in ("--", "null", "NaN", "NA", "n/a")),
    ],
)
def test_a_gap_is_filled_and_reported(content):
    found = read(content)
    assert found.traffic.day[5] == (COUNTS[4] + COUNTS[6]) / 2
    assert "1 gap filled" in found.summary
    assert read(content, gaps="zero").traffic.day[5] == 0


def test_one_row_for_each_request():
    counts = (COUNTS // 20).astype(int) * (np.arange(24) != 3)
    random = np.random.default_rng(0)
    times = [MIDNIGHT + timedelta(hours=h, seconds=s) for h in range(24) for s in random.uniform(0, 3600, counts[h])]
    found = read("time,site\n" + "".join(f"{t.isoformat()},a.example\n" for t in times))
    np.testing.assert_array_equal(found.traffic.day, counts)


@pytest.mark.parametrize("first", [datetime(2026, 3, 7), datetime(2026, 10, 31)])
@pytest.mark.parametrize("form", ["{t:%Y-%m-%d %H:%M}", "{u:%Y-%m-%dT%H:%MZ}", "{t:%Y-%m-%dT%H:%M%z}"])
def test_days_of_23_and_25_hours_fold_by_the_wall_clock(first, form):
    zone = ZoneInfo("America/New_York")
    moments = [first.replace(tzinfo=zone).astimezone(UTC) + timedelta(hours=h) for h in range(73)]
    rows = [f"{form.format(u=u, t=(t := u.astimezone(zone)))},{COUNTS[t.hour]}\n" for u in moments]
    found = read("time,requests\n" + "".join(rows), timezone="America/New_York").traffic
    np.testing.assert_array_equal(found.day, COUNTS)
    assert len(found.days) == 3


@pytest.mark.parametrize(
    ("content", "words", "settled_by"),
    [
        (text("03/04/2026 {t:%H:%M},{v}"), "line 2.*day_first", {"day_first": True}),
        (text("{t:%H:%M},{v},7", "time,a,b\n"), 'several columns.*column = "a"', {"column": "a"}),
        (text(tail="03:00,0\n"), "line 26.*duplicates", {"duplicates": "sum"}),
        (text().replace(str(COUNTS[12]), "about 40"), 'line 14: "about 40" in column "requests".*empty', None),
        (text("{t:%H:%M},{v} widgets", "time,n\n"), 'line 2: .* widgets" in column "n"', None),
        (text("{t:%H:%M},{v} req/s").replace("req/s", "req/min", 1), "line 3.*another unit", None),
        (text("{t:%H:%M},a\n{t:%H:%M},b", "time,site\n"), "evenly spaced", None),
        (
            text("{t:%Y-%m-%d %H:%M},{v}", hours=range(48)).replace("2026-03-14 05", "2016-03-14 05"),
            "line 7: 2016-03-14 05:00",
            None,
        ),
        ('{"status":"error","errorType":"bad_data","error":"parse error"}', "no series.*parse error", None),
        ('{"time": "00:00", "n": 1}\n{"time": "01:00", "n"\n', "line 2.*not valid JSON", None),
        (text().replace(str(COUNTS[12]), "-4"), "line 14.*negative", None),
        (text().replace("12:00", "noonish"), "line 14.*not a time", None),
        (text("{t:%H:%M};1.{h:03}", "time;requests\n"), "decimal", None),
        (text("{t:%H:%M},0"), "all zero", None),
        (text(hours=range(20)), "less than a day", None),
        (text("{t:%Y-%m-%d %H:%M},{v}", tail="2099-01-01 00:00,5\n"), "stray date", None),
        ("", "no rows", None),
        ("time,requests\n", "no rows", None),
        (bytes(range(256)) * 9, "not a table", None),
        (gzip.compress(text().encode())[:60], "damaged", None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_what_is_unclear_or_wrong_is_refused_with_its_cure(content, words, settled_by):
    with pytest.raises(InputError, match=f"traffic.dat.*{words}"):
        read(content)
    if settled_by:
        np.testing.assert_array_equal(read(content, **settled_by).traffic.day, COUNTS)


def test_too_many_rows_are_refused_before_any_is_parsed():
    Path("big.csv").write_text("not,parsed\n" * 2000)
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        table.Table(Path("big.csv"), TrafficOptions(file=""), (), Limit(1000))


@pytest.mark.parametrize(
    ("name", "options", "cycles", "shape"),
    [
        ("avito_day.csv", {}, 4, (1, 24)),
        ("avito_traffic_share.csv", {"where": {"region_id": 637640}}, 4, (7, 24)),
        ("worldcup_minutes.csv", {}, 20, (14, 1440)),
        ("elb_requests.csv", {}, 1, (14, 288)),
    ],
)
def test_public_data(name, options, cycles, shape):
    found = read_traffic(shared(f"data/{name}"), TrafficOptions(file="", **options)).traffic
    assert found.peak_hz * 86400 == pytest.approx(cycles)
    assert found.days.shape == shape


def test_a_span_just_over_the_limit_is_given_exactly(tmp_path):
    (tmp_path / "t.csv").write_text(
        "time,n\n2010-01-01 00:00,1\n2010-01-01 01:00,2\n2010-01-01 02:00,2\n2020-01-12 00:00,3\n"
    )
    with pytest.raises(InputError, match=r"span 3,663 days .* limit of 3,660 days"):
        read_traffic(tmp_path / "t.csv", TrafficOptions(file="t.csv"))
