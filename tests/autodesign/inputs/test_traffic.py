"""A file as people really save it gives the same day as a clean one, or a message that settles it."""

import gzip
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from autodesign.base.errors import InputError
from autodesign.inputs import table
from autodesign.inputs.traffic import TrafficOptions, read_traffic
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
    lines = (row.format(h=h, n=h + 1, t=t, v=v, s=int(t.timestamp()), i=int(v)) for h, t, v in moments)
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


@pytest.mark.parametrize("save", ["to_parquet", "to_excel"])
def test_parquet_and_xlsx(save):
    frame = pd.DataFrame({"time": pd.date_range("2026-03-14", periods=24, freq="h"), "requests": COUNTS})
    with Path("traffic.dat").open("wb") as stream:
        getattr(frame, save)(stream)
    np.testing.assert_array_equal(read(None).traffic.day, COUNTS)


@pytest.mark.parametrize(
    "content", [text(hours=[*range(5), *range(6, 24)]), text().replace(f"05:00,{COUNTS[5]}", "05:00,--")]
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
        (text(tail="03:00,0\n"), "line 26.*duplicates", None),
        (text().replace(str(COUNTS[12]), "n/a"), 'line 14: "n/a" in column "requests".*empty', None),
        (text().replace(str(COUNTS[12]), "NaN"), "line 14", None),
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
        table.Table(Path("big.csv"), TrafficOptions(file=""), (), max_rows=1000)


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
