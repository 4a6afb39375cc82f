"""Files that could be read wrongly without a sign, or refused for the wrong cause. All are made up."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autodesign
from autodesign.base.errors import InputError
from autodesign.inputs import cohorts
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.options import TableOptions, as_read_before
from autodesign.inputs.pacing_log import PacingOptions, read_pacing_log
from autodesign.inputs.traffic import read_traffic
from tests.made_up import START_S, auction_log
from tests.support import DAY, cli, cli_json

COUNTS = (DAY / 60).round().astype(int)
HOURS = np.repeat(np.arange(24), COUNTS)


def traffic(content):
    Path("t").write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return read_traffic(Path("t"), TrafficOptions(file="t")).traffic.day.tolist()


def budgets(text, days=1):
    Path("c.csv").write_text(text)
    return {
        row.keys["name"]: row.problem or row.keys["budget"]
        for row in cohorts.read_cohorts(Path("c.csv"), TableOptions(), days)[0]
    }


def requests(label):
    codes = np.random.default_rng(0).integers(2, 40, (2, len(HOURS)))
    names = {"an id": [f"r{i}" for i in range(len(HOURS))], "a user": [f"u{c}{c // 3}x{d % 9}" for c, d in codes.T]}
    return pd.DataFrame({"date": "2026-03-16", "hour": HOURS, "who": names.get(label, "web"), "browser": codes[0]})


@pytest.mark.parametrize("label", ["an id", "a user", "nothing"])
def test_a_column_of_codes_beside_requests_is_not_summed(label):
    assert traffic(requests(label)) == COUNTS.tolist()


def test_counts_by_region_under_any_heading_still_are():
    rows = pd.DataFrame(
        [(f"{h}:00", f"r{r}", COUNTS[h]) for h in range(24) for r in range(4 - h % 2)], columns=list("tzq")
    )
    assert traffic(rows) == (COUNTS * (4 - np.arange(24) % 2)).tolist()


def test_an_exact_heading_is_preferred():
    table = pd.DataFrame({"hour": range(24), "video_requests": 1, "Requests": COUNTS, "failed requests": 2})
    assert traffic(table) == COUNTS.tolist()


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: [one], lambda one: {"result": [one]}])
def test_any_part_of_prometheuss_reply(wrap):
    series = {"metric": {"job": "ads"}, "values": [[START_S + 3600 * h, str(n)] for h, n in enumerate(COUNTS)]}
    assert traffic(json.dumps(wrap(series))) == COUNTS.tolist()


def test_a_file_that_is_too_short_says_so_before_it_asks_for_a_key():
    times = pd.to_datetime(START_S + 60 * (np.arange(90) // 3), unit="s")
    for table in ({"time": times, "value": range(90)}, {"time": times, "a": range(90), "b": range(5, 95)}):
        with pytest.raises(InputError, match="covers less than a day"):
            traffic(pd.DataFrame(table))


def auction_study(log, keys=""):
    log.to_csv("log.csv", index=False)
    Path("s.toml").write_text(
        "[loop]\nperiod_s = 60\n[market]\ncost_per_event = 0.05\n[[cohorts]]\nbudget = 50\n"
        f'[auctions]\nfile = "log.csv"\nprice_scale = 0.001\nmax_bid = 300\n{keys}'
    )
    return autodesign.load_study("s.toml")


def test_lost_auctions_are_no_free_wins():
    log = auction_log(1000)
    lost = log["price"] > 200
    for shown, count in ((log.assign(price=log["price"] * ~lost, won=~lost), lost.sum()), (log * [0, 1, 1], 1000)):
        with pytest.raises(InputError, match=f"{count:,} of 1,000 rows .* lost auctions"):
            auction_study(shown)
    assert len(auction_study(log * [0, 1, 1], "free_wins = true").problem.auctions.price) == 1000
    assert len(auction_study(log.assign(won=~lost)).problem.auctions.price) == 1000


@pytest.mark.parametrize("step_s", [900, 3600, 86400])
def test_auctions_with_coarse_times_are_spread_through_them(step_s):
    true_s = np.arange(2880) * 30 + 15
    study = auction_study(auction_log(2880).assign(time=START_S + true_s // step_s * step_s))
    assert study.problem.auctions.times_s == pytest.approx(true_s)
    assert "spread through" in study.notes[-1]


def test_a_run_that_an_earlier_release_misread_still_opens():
    with as_read_before():
        study = auction_study(auction_log(2880).assign(time=START_S + np.arange(2880) // 120 * 3600))
        autodesign.run_study(study, "run", trials=60, report=False)
    assert len(np.unique((run := autodesign.open_run("run")).study.problem.auctions.times_s)) == 24
    assert "misread" in run.warnings[0]
    assert cli_json("export", "run")["version"] == 4


@pytest.mark.parametrize(
    "text",
    [
        "name,budget,budget type,start,end\nBoots,2500,Lifetime,2026-03-01,2026-03-10\nHats,400,Daily,2026-03-01,\n",
        "name,daily_budget,lifetime_budget,start_time,stop_time\n"
        "Boots,0,500,2026-03-01 06:00,2026-03-03 06:00\nHats,400,0,,\n",
        "name,Total budget,Start date,End date\nBoots,750,30/03/2026,01/04/2026\nHats,400,14/03/2026,14/03/2026\n",
    ],
)
def test_a_lifetime_budget_is_spread_over_its_dates(text):
    assert budgets(text) == {"Boots": 250, "Hats": 400}
    assert budgets(text, days=7) == {"Boots": 1750, "Hats": 2800}


@pytest.mark.parametrize("dates", ["2026-03-01,,", "01/02/2026,01/04/2026,", ",,2026-03-30"])
def test_a_lifetime_budget_with_no_clear_dates_is_not_taken_for_a_days(dates):
    found = budgets(
        f"name,budget,budget_mode,start,end,reporting ends\nBoots,9000,MODE_TOTAL,{dates}\nHats,300,MODE_DAY,,,\n"
    )
    assert "lifetime budget" in found["Boots"]
    assert found["Hats"] == 300


@pytest.mark.parametrize(
    "text",
    [
        "at,on,name,budget,to\n"
        + "".join(
            f"2026-03-16 10:00:00 UTC,2026-03-16 10:00:00 UTC,{row},2026-03-16 10:00:00 UTC\n"
            for row in ("Boots,250", "Hats,400")
        ),
        "name,budget\nBoots,Rs.250\nHats,RM 400.00\n",
        "name,budget\nBoots,₫250\nHats,S/ 400\n",
        "Campaign,Device,Budget\nBoots,phone,250\nBoots,desk,250\nHats,phone,400\n",
        "account_name,line_item_name,budget\nMine,Boots,250\nMine,Hats,400\n",
    ],
)
def test_cohorts_under_other_headings_currencies_and_breakdowns(text):
    assert budgets(text) == {"Boots": 250, "Hats": 400}


def test_two_cohorts_of_one_name_are_not_merged_and_a_word_is_no_currency():
    for text in ("campaign_id,campaign,budget\n1,a,5\n2,a,5\n", "campaign,age,budget\na,young,5\na,old,6\n"):
        Path("c.csv").write_text(text)
        assert len(cohorts.read_cohorts(Path("c.csv"), TableOptions())[0]) == 2
    assert "not a usable number" in budgets("name,budget\na,about 40\nb,5\n")["a"]


def test_an_empty_report_has_no_rows_and_all_that_is_lacking_is_named_at_once():
    with pytest.raises(InputError, match="it has no rows"):
        budgets("My report\nAll time\nState of it,Campaign,Budget,Kind of budget\n")
    with pytest.raises(InputError, match='"name" or "budget"'):
        budgets("who,money\na,5\n")
    Path("log.csv").write_text("time,x,y\n0,1,2\n60,1,2\n")
    assert "--lambda-column NAME or POSITION and --spend-column" in cli("identify", "log.csv", status=2).stderr


@pytest.mark.parametrize(
    ("more", "spend", "kind"), [("", "real_cum_spend", "cumulative"), (",tick_spend", "tick_spend", "row")]
)
def test_a_logs_columns_are_found_by_their_words(more, spend, kind):
    rows = "".join(f"{60 * k},{k},{2 * k},0.5{',2' * bool(more)}\n" for k in range(9))
    Path("log.csv").write_text(f"time,target_spend,real_cum_spend,bid_mult{more}\n{rows}")
    log = read_pacing_log(Path("log.csv"), PacingOptions())
    assert f'λ "bid_mult"; spend "{spend}"' in log.summary
    assert log.kind == kind


@pytest.mark.parametrize("count", [201, 400])
def test_a_fleet_is_refused_from_one_cohort_over_its_limit(monkeypatch, count):
    monkeypatch.setattr(cohorts, "LIMIT", cohorts.LIMIT._replace(rows=200))
    assert len(budgets("name,budget\n" + "".join(f"c{i},5\n" for i in range(200)) + "Total,1000\n")) == 200
    with pytest.raises(InputError, match=r"limit of 200 rows\. Split the cohorts"):
        budgets("name,budget\n" + "".join(f"c{i},5\n" for i in range(count)))


def test_a_gzip_that_is_too_large_is_refused_from_its_start():
    megabyte = gzip.compress((b"1," + b"2" * 1021 + b"\n") * 1024)
    Path("t.gz").write_bytes(megabyte * 1000 + b"never read" + megabyte * 8000)
    with pytest.raises(InputError, match="GB of text, over the limit of 8 GB"):
        read_traffic(Path("t.gz"), TrafficOptions(file="t.gz"))
