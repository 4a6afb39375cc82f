"""Random stories for an exported flight with no gates: several troubles at once, over several days.

`tell` runs one, and names the promises of docs/flights.md that it breaks. It shares no code with the simulation.
"""

import math
import random
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tests.flying import DAY_S, HOUR_S, MONDAY_S

BUDGET, DAY, LATE = 500.0, 1440, 2  # a day's money; and a day and the designed delay, in periods of 60 s
# Each kind of trouble, with the range of its size.
MARKET = {"outage": (1, 1), "traffic": (0.003, 30), "prices": (0.4, 3), "drift": (1, 1)}
FEED = {
    "stall": (1, 1), "late": (2, 30), "replica": (1, 5), "gap": (1, 1), "nan": (1, 1), "high": (0.003, 30),
    "scaled": (0.2, 5), "restart": (1, 1), "wrong date": (1, 12),
}  # fmt: skip
CLOCK = {"ahead": (0.03, 40), "behind": (0.03, 40), "no calls": (1, 1)}
STORE = {"state lost": (1, 1), "state stuck": (1, 1), "state rounded": (1, 1)}
OWNER = {"paused": (1, 1), "budget": (0.3, 3), "ceiling": (0.2, 1)}
RESULTS = {"free": (0.003, 0.1), "dear": (2, 10), "no results": (1, 1), "results high": (0.01, 3)}
# An uneven day: the weight of each hour, as a schedule. Traffic follows it, but never stops.
SHAPE = np.array([4, 3, 2, 0, 0, 2, 4, 7, 10, 12, 13, 13, 14, 14, 15, 16, 16, 17, 18, 18, 16, 12, 8, 6]) / 10
SIZES = MARKET | FEED | CLOCK | STORE | OWNER | RESULTS | {"floor": (1.05, 2)}


class Trouble(NamedTuple):
    """In minutes."""

    kind: str
    start: int
    length: int
    size: float


@dataclass(frozen=True)
class Story:
    """With `daily`, each day is a flight of its own. A `cap` is a share of a day's budget, and a `cost_cap` of the
    usual cost of a result. `events` is how many a day's budget buys; 0 for smooth spend. `initial` is the first λ
    ÷ the right one; 0 for a cold start. A market that `drifts` does so throughout, as a study's does by default.
    """

    troubles: tuple
    seed: int = 0
    elasticity: float = 2.0
    right: float = 0.02
    events: int = 0
    dated: bool = False
    daily: bool = True
    cap: float = math.inf
    cost_cap: float = math.inf
    initial: float = 0.0
    drifts: bool = False
    shaped: bool = False

    @property
    def calm_from(self):
        return max((each.start + each.length for each in self.troubles), default=0)

    @property
    def weights(self):
        """Of each minute of a day."""
        return np.repeat(SHAPE, 60) if self.shaped else np.ones(DAY)

    def has_only(self, *kinds):
        return all(each.kind in kinds for each in self.troubles)


def one(kind, start, length, size=1.0, **keys):
    return Story((Trouble(kind, start, length, size),), **keys)


ONCE_LOST = {
    "a stall of 6 hours": one("stall", 360, 360, elasticity=5, right=0.1),
    "a stall of 2 days": one("stall", 300, 2 * DAY, elasticity=5, events=125_000),
    "a stall in the cold start": one("stall", 5, 60),
    "a feed 180 s late": one("late", 0, DAY, 3, elasticity=5, right=0.1, events=125_000),
    "a feed 27 minutes late": one("late", 168, 642, 27, elasticity=4.3, events=5000),
    "a date 9 hours ahead": one("wrong date", 0, DAY, 9, elasticity=5, dated=True),
    "an older replica": one("replica", 0, DAY, 2, elasticity=5, right=0.1),
    "a total doubled after midnight": one("high", DAY + 2, 1, 1, daily=False, cap=1),
    "an outage of 2 days, with 100 clicks": one("outage", 700, 2 * DAY, elasticity=5, events=100, seed=1),
    "a floor": one("floor", 400, 2 * DAY, 1.5, elasticity=3, events=125_000),
    "results too high for 25 minutes": one("results high", 1435, 25, 3, cost_cap=0.9),
    "a stall in the cold start, under a cost cap": one("stall", 5, 41, cost_cap=0.8, events=125_000, seed=2423),
    "free results": one("free", 0, 2 * DAY, 0.01, cost_cap=0.8, events=125_000),
    "a stall with 100 clicks, on the second day": one("stall", 1464, 145, elasticity=3.5, events=100, seed=7240),
    "a stall in a market that drifts": one("stall", 400, 2 * DAY, elasticity=5, events=125_000, drifts=True, seed=3),
    "a gap while little is spent": Story((Trouble("ceiling", 25, 1229, 0.4), Trouble("gap", 1184, 5, 1)), 0, 4.1),
    "a clock ahead just before midnight": one("ahead", 1433, 7, 4),
    "a lost state and a late feed": Story((Trouble("late", 10, 190, 7), Trouble("state lost", 139, 1, 1)), 0, 3.3),
    "a wrong total in the cold start": one("high", 3, 6, 0.2, cost_cap=0.9, events=125_000),
    "a doubled total under a cost cap": one("scaled", 551, 2217, 2, elasticity=4.8, cost_cap=0.78, events=125_000),
    "a counter that restarts when nothing sells": Story(
        (Trouble("state lost", 600, 1, 1), Trouble("restart", 604, 1, 1)), 0, 5, events=5000, daily=False
    ),
}


def story(seed):
    """Most mix any troubles. The rest have only those that one promise is about."""
    chance = random.Random(seed)

    def between(low, high):
        return low * (high / low) ** chance.random()

    def troubles(kinds, most, first=0):
        found = []
        for kind in chance.choices(list(kinds), k=chance.randint(min(2, most), most)):
            start = chance.choice([chance.randrange(45), DAY + chance.randrange(-9, 9), *[chance.randrange(2000)] * 3])
            found.append(Trouble(kind, max(first, start), round(between(1, 2 * DAY)), between(*SIZES[kind])))
        return tuple(found)

    base = Story((), seed, between(0.5, 5), between(0.003, 0.1), chance.choice([0, 125_000, 125_000, 5000, 100]))
    base = replace(base, drifts=chance.random() < 0.4, shaped=chance.random() < 0.3)
    capped = replace(base, daily=False, cap=chance.uniform(0.6, 1.2), dated=chance.random() < 0.3)
    match seed % 10:
        case 0:
            return replace(base, troubles=troubles(["stall"], 1, first=chance.randrange(240)))
        case 1:
            return replace(base, troubles=(Trouble("late", 0, DAY, 2 * LATE),))
        case 2:
            return replace(capped, troubles=troubles(["high"], 3))
        case 3:
            kinds = RESULTS | MARKET | FEED if seed % 20 == 3 else ["free"]
            base = replace(base, cost_cap=chance.uniform(0.7, 0.95), events=125_000, drifts=False)
            return replace(base, troubles=troubles(kinds, 3))
        case 4 if seed % 20 == 4:
            floor = Trouble("floor", chance.randrange(240, 1000), 2 * DAY, between(*SIZES["floor"]))
            return replace(base, troubles=(floor,), events=chance.choice([0, 125_000, 5000]), dated=capped.dated)
    kinds = MARKET | FEED | CLOCK | STORE | OWNER
    base = replace(capped if seed % 3 == 0 else base, initial=chance.choice([0, 0, between(0.5, 1.5)]))
    return replace(base, troubles=troubles(kinds, 4), dated=capped.dated)


class Told(NamedTuple):
    """For each minute: the money spent, the results and λ. For each half hour: the status's spend less the true total
    as it was reported. And the minute in which the price was first found.
    """

    spent: np.ndarray
    results: np.ndarray
    lambdas: list
    misjudged: list
    found: float


def run(module, story):
    days, chance = math.ceil(story.calm_from / DAY) + 2, np.random.default_rng(story.seed)
    cost, steep, budget = BUDGET / (story.events or math.inf), story.elasticity, BUDGET * (1 if story.daily else days)
    cost_slope, edges = min(1, steep / 2), {edge for t in story.troubles for edge in (t.start, t.start + t.length)}
    totals, results, lambdas, misjudged, found, now = [0.0], [0.0], [], [], math.inf, {}
    traffic = np.maximum(story.weights, 0.2).tolist()
    flight, flight_start, value, stuck, stalled_at, restarted_at, drift = None, None, 0.0, None, 0, 0, 0.0
    for k in range(days * DAY):
        if k in edges:
            began = {each.kind for each in story.troubles if each.start == k}
            stalled_at = stalled_at if "stall" in now else k - LATE - 1
            now = {each.kind: each.size for each in story.troubles if each.start <= k < each.start + each.length}
            restarted_at = k - LATE if "restart" in began else restarted_at
            stuck = flight and "state stuck" in now and (stuck or (flight.state(), flight_start))
            flight = None if "state lost" in began else flight
        first = k // DAY * DAY * story.daily  # of the true flight
        late = round(now.get("late", LATE)) + ("replica" in now and chance.random() < 0.5) * round(
            now.get("replica", 0)
        )
        covered = max(0, stalled_at if "stall" in now else k - late)
        counted_from = min(covered, max(first, restarted_at))
        total = (totals[covered] - totals[counted_from]) * now.get("scaled", 1) + BUDGET * now.get("high", 0)
        total = math.nan if "nan" in now else total * ("gap" not in now)
        told_s = 60 * k + HOUR_S * (now.get("ahead", 0) - now.get("behind", 0))
        if "no calls" not in now:
            start_s = told_s // DAY_S * DAY_S * story.daily
            times = MONDAY_S + start_s, MONDAY_S + start_s + DAY_S * (1 if story.daily else days)
            if flight is None:
                flight, flight_start = module.Flight(budget, *times, story.initial * story.right * (k == 0)), start_s
                if story.shaped:
                    flight.set_schedule([*SHAPE] * 7)
            if stuck:
                flight.restore(stuck[0])
                flight_start = stuck[1]
            if "state rounded" in now and k % 10 == 0:
                flight.adopt([float(f"{each:.14g}") for each in flight.state()])
            if flight_start != start_s:
                flight.renew(budget, *times)
                flight_start = start_s
            if now or k in edges or k % DAY == 0:
                flight.set_budget(budget * now.get("budget", 1))
                flight.set_paused("paused" in now)
                flight.set_lambda_max(story.right * now.get("ceiling", math.inf))
                flight.set_cost_per_event(cost)
                flight.set_daily_cap(BUDGET * story.cap)
                flight.set_cost_cap(story.cost_cap)
            if story.cost_cap < math.inf:
                known = (results[covered] - results[min(first, covered)]) * ("no results" not in now)
                flight.set_results(known + BUDGET * now.get("results high", 0))
            as_of_s = MONDAY_S + 60 * covered + HOUR_S * now.get("wrong date", 0) if story.dated else None
            value = flight.update(MONDAY_S + told_s, total, as_of_s)
            if found > k and flight.status()["reason"] == "pacing":
                found = k
        if k % 30 == 29:
            true = totals[covered] - totals[min(first, covered)]
            misjudged.append(flight.status()["spent"] - true if flight else 0.0)
        drift = 0.9835 * drift + 0.181 * 0.3 * chance.normal() if story.drifts or "drift" in now else 0.0
        ratio = value / story.right / now.get("prices", 1)
        plans = min(1000, ratio**steep * now.get("traffic", 1) * math.exp(drift))
        money = BUDGET / DAY * traffic[k % DAY] * plans * ("outage" not in now and ratio >= now.get("floor", 0))
        if cost and money:
            count = chance.poisson(money / cost)
            money = cost * chance.gamma(2 * count, 0.5) if count else 0.0
        gained = money and money / ratio**cost_slope / now.get("dear", 1)
        results.append(results[-1] + gained + bool(value) * BUDGET / DAY * now.get("free", 0))
        totals.append(totals[-1] + money)
        lambdas.append(value)
    return Told(np.diff(totals).reshape(days, DAY), np.diff(results).reshape(days, DAY), lambdas, misjudged, found)


def tell(module, story):
    """Each promise that is broken, with the figure that breaks it."""
    told, lump = run(module, story), BUDGET / (story.events or math.inf)
    days, last = told.spent.sum(axis=1), told.spent[-1]
    target = min(BUDGET * story.cap, BUDGET if story.daily else BUDGET * len(days) - days[:-1].sum())
    plan = story.weights.cumsum() / DAY
    gap = abs(last.cumsum() - target * plan).max()
    costs = days / np.maximum(told.results.sum(axis=1), 1e-9) / story.cost_cap
    # A clock that is ahead starts a daily flight early, and for that flight the counter restarts at the true midnight.
    restarted = any(
        each.kind == "restart" or (each.kind == "ahead" and story.daily and each.start % DAY + each.length > DAY)
        for each in story.troubles
    )
    wrong = [each for each in story.troubles if each.kind in FEED | CLOCK | STORE]
    settled = [
        error
        for k, error in zip(range(29, len(told.lambdas), 30), told.misjudged, strict=True)
        if not any(each.start <= k < each.start + each.length + 60 for each in wrong)
    ]
    found = {
        "the status is true": not restarted
        and (error := max(settled, key=abs))
        and abs(error) > 0.01 * BUDGET
        and error
    }
    if story.cost_cap < math.inf:
        allowed = BUDGET * story.cost_cap ** max(2, story.elasticity)
        found["it heals"] = (costs[-1] > 1.03 and costs[-1]) or (days[-1] < 0.7 * allowed and days[-1] / allowed - 1)
        found["a cost cap holds"] = story.has_only("free") and costs.max() > 1.03 and costs.max()
    elif 0.2 * BUDGET < target < 1.6 * BUDGET and not (restarted and not story.daily):
        off = abs(days[-1] - target) > 0.02 * target + 5 * lump or gap > 0.05 * target + 12 * lump
        found["it heals"] = off and (days[-1] / target - 1 or -1)
    if story.troubles and story.daily and story.has_only("stall") and story.troubles[0].start > told.found + LATE:
        found["a stall costs little"] = days.max() > 1.1 * BUDGET + 30 * lump and days.max() / BUDGET
    if story.daily and story.has_only("late") and all(each.size <= 2 * LATE for each in story.troubles):
        lead = (told.spent[0].cumsum() - BUDGET * plan).max()
        found["a late feed is safe"] = lead > 0.1 * BUDGET + 12 * lump and lead / BUDGET
    if story.has_only("high"):
        found["no cap is lifted"] = (
            days.max() > 1.02 * BUDGET * story.cap + 5 * lump and days.max() / BUDGET / story.cap
        )
    for floor in story.troubles if story.has_only("floor") else ():
        share = told.spent.ravel()[floor.start : floor.start + floor.length].sum() / (BUDGET * floor.length / DAY)
        found["it finds a floor"] = floor.length >= DAY and share < 0.5 and share - 1
    return {name: float(figure) for name, figure in found.items() if figure}


def simplest(story, breaks):
    """Shrinks a story while `breaks(story)` holds."""

    def simpler(story):
        for i, each in enumerate(story.troubles):
            others = story.troubles[:i] + story.troubles[i + 1 :]
            yield replace(story, troubles=others)
            for change in (
                {"length": each.length // 2},
                {"start": each.start % DAY},
                {"size": float(f"{each.size:.1g}")},
            ):
                if change.get("length") != 0:
                    yield replace(story, troubles=(*others[:i], each._replace(**change), *others[i:]))
        for name in (
            "events",
            "cap",
            "cost_cap",
            "daily",
            "dated",
            "right",
            "elasticity",
            "initial",
            "drifts",
            "shaped",
        ):
            yield replace(story, **{name: getattr(Story(()), name)})

    while smaller := next((each for each in simpler(story) if each != story and breaks(each)), None):
        story = smaller
    return story
