"""The words that people and vendors use. To read another's spelling, add it here.

Headings are listed as `plain_name` gives them: in lower case, with _ between words, and with nothing in brackets.
"""

import re
import unicodedata


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def plain_name(name: str) -> str:
    """A heading without its case, punctuation and unit: "Budget (US$)" is "budget"."""
    name = unicodedata.normalize("NFKC", name)
    return "_".join(words_of(re.sub(r"[(\[].*[)\]]", "", name) or name))


def words_of(name: str) -> list[str]:
    """All the words of a heading, its unit among them."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name).casefold())


# Cells
NOTHING = frozenset(
    {"", "-", "--", "---", "–", "—", *_words(r"null nan nat na n/a n.a. none nil undefined <na> <nil> \n")}
)
CURRENCIES = _words("USD EUR GBP JPY CNY INR CHF CAD AUD BRL MXN SEK NOK DKK PLN RUB KRW kr. kr zł 円 元")
# Powers of ten. A small m is left out, since dashboards mean a thousandth by it, and people a million.
MULTIPLIERS = {"k": 3, "K": 3, "M": 6, "Mil": 6, "mn": 6, "G": 9, "Bil": 9, "bn": 9, "Tri": 12}
COUNTED = _words(
    "req reqs request requests rps qps rpm cps op ops c count counts imp imps impr impression impressions click clicks "
    "hit hits view views event events call calls query queries auction auctions bid bids visits sessions users"
)
TOTALS = _words("total totals sum summe gesamt gesamtsumme totaal totale итого 合計 合计 总计")

# Times
MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene",
            "feb fév",
            "mar mär",
            "apr abr avr",
            "may mai",
            "jun juin",
            "jul juil",
            "aug ago aoû",
            "sep",
            "oct okt",
            "nov",
            "dec dez dic déc",
        ),
        1,
    )
    for name in names.split()
}
# Hours east of UTC. A name that several zones share has none, and its times count as they are written.
ZONES: dict[str, float | None] = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2,
    "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "aest": 10, "aedt": 11,
    "nzst": 12, "nzdt": 13, "brt": -3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "hst": -10, **dict.fromkeys(_words("cst cdt ist ast adt et ct mt pt")),
}  # fmt: skip
# A heading has a role where it is one of these, or has one as a word and its numbers fit.
TIME_ROLES = {
    "hour": _words("hour hours hr h hour_of_day hour_of_the_day hod hh hourly stunde heure hora"),
    "minute": _words("minute minutes min minute_of_day"),
    "weekday": _words("dow weekday day_of_week day_of_the_week dayofweek wday"),
    "date": _words("date day dt"),
    "time": _words(
        "time timestamp time_stamp ts t datetime date_time period epoch unix_time seconds second event_time "
        "time_of_day elapsed"
    ),
}
TIME_NAMES = frozenset({"week", "month", "year", "time_s", "time_min"}.union(*TIME_ROLES.values()))
TIME_UNITS = {  # in seconds
    **dict.fromkeys(_words("ms msec millis milliseconds"), 1e-3),
    **dict.fromkeys(_words("s sec secs second seconds"), 1.0),
    **dict.fromkeys(_words("m min mins minute minutes"), 60.0),
    **dict.fromkeys(_words("h hr hrs hour hours"), 3600.0),
}
DURATION_UNITS = {
    **dict.fromkeys(_words("ns nsec nanos nanosecond nanoseconds"), 1e-9),
    **dict.fromkeys(_words("us μs usec micros microsecond microseconds"), 1e-6),
    **dict.fromkeys(_words("msecs millisecond"), 1e-3),
    **TIME_UNITS,
    **dict.fromkeys(_words("d day days"), 86_400.0),
}
ENDINGS = _words("end ends stop until to")  # of two columns of times, the one with such a word is passed over

# Traffic. A heading with a word of the first line is taken before one of the second.
COUNT_WORDS = (
    _words("traffic requests request req reqs rps qps impressions impression impr imps auctions queries"),
    _words("count counts value hits views pageviews events sessions visits sum"),
)
NO_COUNT_WORDS = _words("id code share cost rate price cpm time size bytes duration latency ms")
WHOLE_COUNTS = _words("impressions impr imps clicks hits views pageviews sessions visits")  # never a rate
RUNNING_WORDS = _words("total cumulative cum counter running")

COHORT_HEADINGS = {
    "name": _words("name cohort ad_set ad_set_name campaign campaign_name"),
    "budget": _words("budget daily_budget"),
    "initial_lambda": _words("initial_lambda initial_λ"),
    "gain_min": _words("gain_min min_gain"),
    "gain_max": _words("gain_max max_gain"),
    "traffic": _words("traffic traffic_file"),
    "cost_per_event": _words("cost_per_event"),
    **{key: (key,) for key in _words("lambda_max daily_cap cost_cap cost_per_result")},
}

# Pacing logs
LAMBDAS = _words(
    "lambda λ lam lmbda pacing_lambda multiplier bid_multiplier pacing_multiplier pacing_signal pacing_rate"
)
SPENDS = {
    "row": _words("spend spent cost amount_spent period_spend spend_usd metrics_cost"),
    "cumulative": _words("cumulative_spend cum_spend spend_cumulative cumulative total_spend spend_to_date"),
    "velocity": _words("velocity spend_velocity observed_velocity spend_rate spend_per_minute spend_per_min"),
}
_SUFFIXES = ("", "_id", "_name")
COHORTS = tuple(n + s for n in _words("cohort name ad_set adset campaign line_item ad_group") for s in _SUFFIXES)
REPLICAS = tuple(
    n + s for n in _words("pod replica host hostname instance node shard worker server") for s in _SUFFIXES
)
STATUSES = _words("status state reason effective_status campaign_status delivery_status serving_status enabled active")
PACING_EXTRAS = {
    "requests": _words("requests request_count traffic auctions"),
    "budget": _words("budget daily_budget"),
    "budget_left": _words("budget_left remaining_budget budget_remaining"),
}
LIFETIME_BUDGETS = _words("lifetime_budget total_budget flight_budget")
DESIRED = tuple(
    first + last
    for first in _words("desired planned target plan")
    for last in ("", "_spend", "_velocity", "_rate", "_spend_rate", "_cumulative", "_cumulative_spend", "_cum_spend")
)

# Tables of delays. A heading needs only one of these words.
DELAY_WORDS = _words("delay delays latency latencies lag lateness verzögerung délai retard retraso atraso задержка")
REPORT_WORDS = _words(
    "report reported reporting received receive recv ingest ingested ingestion arrived arrival processed heard loaded"
)
DELAY_HEADINGS = tuple(word + unit for word in DELAY_WORDS for unit in ("", *(f"_{unit}" for unit in DURATION_UNITS)))
SUMMARY_HEADINGS = _words("count n events event_count num_events frequency freq percentile quantile le bucket")

# Auction logs
PRICES = _words("price market_price pay_price payprice win_price winning_price clearing_price")
CLICK_RATES = _words("ctr pctr p_ctr predicted_ctr p_click pclick")
CLICKS = _words("click clicks clicked is_click")
WINS = _words("won win is_win is_won has_won wins result outcome")
LOSSES = _words("0 0.0 false f no n lost loss lose")
