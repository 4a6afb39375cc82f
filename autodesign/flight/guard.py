"""A ceiling on λ that moves with the evidence, and what to bid when there is none.

Margins speak of small signals. Where spend goes as λ⁵, a λ that is 4 times too high spends 1,000 times the plan before
any report can stop it, and a plain integrator gets there in 20 minutes of an outage.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, exp, floor, log
from autodesign.flight.plan import DAY_S

# How much may be overspent before a report shows it, in seconds of plan. This is 4% of a day.
RISKED_S = 3456.0
# For a small budget, this many events may be overspent instead. If so many were planned and none is reported, that is a
# silence.
RISKED_EVENTS = 14.0
# A silence must also last this many seconds, since the stated cost of an event may be wrong.
SILENT_S = 150.0
# This many events are enough to tell a change in the market from chance.
EVIDENCE = 8.0
# The estimate of the price, which is the lambda that spends the plan, follows the market over this many seconds.
PRICE_S = 1000.0
# The anchor, a slow average of the price, follows it over this many seconds.
ANCHOR_S = 21600.0
# After a sudden fall in spend, the price rises more slowly. That caution wears off over this many seconds.
TRUST_RETURN_S = 14400.0
# Spend counts as thin if it is under this share of the plan, or of its own mean.
THIN = 0.25
# Each probe, a period at a high lambda during a silence, could spend this many times as much as the last. Outside a
# silence, the guard starts by allowing at least this many times the plan.
PROBE_STEP = 4.0
# The share of periods that rest, at a very low lambda, starts at this many events over a day's events.
RESTING_EVENTS = 50.0
# At most this share of a silence's periods rest.
MOST_REST = 0.875
# A probe takes this many times its worst cost out of what the rests have saved.
PROBE_MARGIN = 2.0


class Guard(Part):
    """Keeps lambda low enough that even the most elastic market could not overspend much before a report shows it.
    It estimates the price, which is the lambda that spends the plan, and puts a ceiling above that. In a silence,
    when no spend is reported, it sets lambda itself. Money is often counted in seconds of plan: 60 is what the plan
    spends in a minute.
    """

    PERIOD_S: float

    def start(self, log_value: float) -> None:
        """Starts with `log_value` as the log of the price, and with no spend seen."""
        # The log of the price.
        self.sold_at = log_value
        # The log of the anchor: the price averaged over hours, to which it may always return.
        self.anchor = log_value
        # The recent rate of spend, in money a second.
        self.recent = 0.0
        # The highest such rate since spend last fell sharply, and at most the plan's, in money a second.
        self.usual = 0.0
        # The mean money in a report that follows an empty one. It shows if events cost more than was stated.
        self.lump = 0.0
        # How fast the price may rise, from 0 to 1. A sudden fall in spend lowers it.
        self.trust = 1.0
        # What rests have saved, less what probes have taken, in seconds of plan.
        self.saved_s = 0.0
        self.forget_silence()

    def forget_silence(self) -> None:
        """Restarts the counts that run from the last report that had spend."""
        # The money planned since that report.
        self.quiet_due = 0.0
        # The seconds of bidding since that report.
        self.quiet_s = 0.0
        # The most that could have been overspent since then, in seconds of plan. It is below 0 if lambda was under the
        # price.
        self.risked_s = 0.0
        # The number of probes since then.
        self.probes = 0.0

    def is_silent(self, cost: float) -> bool:
        """Tells whether no spend has been reported for longer than chance explains. `cost` is that of one event."""
        # Silence counts once RISKED_EVENTS should have sold. Time spent bidding under the price does not
        # count, so the plan is scaled by the rest of the time over quiet_s. Both sides below are
        # multiplied by quiet_s, to avoid that division.
        expected_by_time = self.quiet_due * (self.quiet_s + min(0.0, self.risked_s))
        return self.quiet_s > SILENT_S and expected_by_time >= RISKED_EVENTS * cost * self.quiet_s

    def note_report(self, money: float, due: float, span_s: float, cost: float) -> None:
        """Takes in a report: `money` was spent and `due` was planned, over `span_s` seconds. A sudden fall in spend
        may be a dip in traffic that will end, so it slows any rise of lambda.
        """
        if money > 0:
            # Only spend that follows an empty report shows the size of a lump.
            most = EVIDENCE * self.lump + PROBE_STEP * due if self.quiet_s > 0 else 0.0
            self.lump += (min(money, most) - self.lump) / EVIDENCE
        self.quiet_due += due
        self.quiet_s += span_s
        if money > 0:
            expected = self.usual * self.quiet_s
            weight = expected / (expected + EVIDENCE * cost) if expected > 0 else 1.0
            self.recent += weight * (money / self.quiet_s - self.recent)
            planned = self.quiet_due / self.quiet_s
            self.usual = min(max(self.usual, self.recent), planned)
            self.trust = min(1.0, self.trust + self.quiet_s / TRUST_RETURN_S)
            if 2 * self.recent < self.usual:
                # Trust falls less if spend was already thin, since that market never came near the plan.
                thinness = 1 - self.usual / (THIN * planned)
                self.trust *= max(2 * self.recent / self.usual, thinness)
                self.usual = 2 * self.recent

    def update_price(self, log_value: float, money: float, due: float, cost: float, elasticity: float) -> None:
        """Updates the price and the anchor after a report with spend. The price rises if less was spent than
        expected, and falls if more was. `log_value` is the log of the lambda that spent `money` where `due` was
        planned. `cost` is the money for one event. Spend goes at most as lambda to the power `elasticity`.
        """
        planned_rate = self.quiet_due / self.quiet_s
        # The old estimate counts as much as this money would, so that one report moves it only a little.
        prior_money = planned_rate * PRICE_S + EVIDENCE * cost
        expected = planned_rate * max(0.0, self.quiet_s + self.risked_s)
        rise = log((prior_money + expected) / (prior_money + money)) / elasticity
        most_rise = self.trust * self.trust * self.quiet_s / PRICE_S
        over_price = log_value - self.sold_at
        # Unused savings lapse. What probes overdrew comes back slowly, so a feed that keeps stalling gets few probes.
        self.saved_s = min(0.0, self.saved_s + self.quiet_s * (RISKED_S / DAY_S))
        if self.probes > 0 and over_price > 0 and 2 * money >= due:
            # A probe has sold, so the price has risen.
            self.saved_s = 0.0
            rise = max(0.0, over_price - log(max(1.0, money / (due + cost))) / elasticity)
            most_rise = self.probes * log(PROBE_STEP) / elasticity
        # The price may return to the anchor at once. Above the anchor it rises by at most `most_rise`.
        self.sold_at += min(rise, max(0.0, self.anchor - self.sold_at) + most_rise)
        # The anchor falls only as fast as money is spent, so hours with little traffic cannot drag it down.
        span_s = money / planned_rate if self.sold_at < self.anchor else self.quiet_s
        span_s = min(span_s, self.quiet_s)
        self.anchor += (self.sold_at - self.anchor) * span_s / (span_s + ANCHOR_S)
        # With few events the price is unsure, so any spend at a lambda under the anchor lowers the anchor.
        share = cost / (prior_money + EVIDENCE * money)
        self.anchor += share * clip(log_value - self.anchor, -1.0, 0.0)
        self.forget_silence()

    def ceiling(self, lag_s: float, event_s: float, elasticity: float) -> float:
        """Returns the highest safe log of lambda: the one at which the most elastic market would overspend by a
        tolerable amount in the `lag_s` seconds before a report shows it. `event_s` is the seconds of plan that one
        event costs.
        """
        allowed_s = max(max(RISKED_S, PROBE_STEP * lag_s), RISKED_EVENTS * event_s)
        times_plan = max(1.0, (allowed_s - max(0.0, self.risked_s)) / lag_s)
        return self.sold_at + log(times_plan) / elasticity

    def add_risk(self, log_value: float, elasticity: float) -> None:
        """Adds what the most elastic market would overspend in one period at this log of lambda, in seconds of
        plan.
        """
        log_times_plan = min(elasticity * (log_value - self.sold_at), 50.0)
        self.risked_s += self.PERIOD_S * (exp(log_times_plan) - 1)

    def probe(self, lag_s: float, events: float, dated: bool, elasticity: float) -> float:
        """Returns the log of lambda for the coming period of a silence. The feed may have stalled while money is
        being spent, so lambda stays at or under the price. Some periods rest: they bid far lower, and save their
        money. But the price may have risen, so those savings pay for a probe: one period at a higher lambda. `lag_s`
        is the seconds until a report shows a period, and `events` the number planned in a day. `dated` tells whether
        the report came with its time.
        """
        # The share of periods that rest. It grows as the silence goes on.
        share = self.quiet_s / DAY_S + RESTING_EVENTS / events
        # A dated report proves that nothing was spent. No rest is needed, and each period pays for a period's worth of
        # probing.
        share = PROBE_MARGIN if dated else min(share, MOST_REST)
        saved_periods = self.saved_s / self.PERIOD_S
        self.saved_s += share * self.PERIOD_S
        log_value = min(self.sold_at, self.anchor)
        # Rest each time that the savings pass a whole period. A rest is PROBE_STEP steps of a probe lower.
        if floor(saved_periods + share) > floor(saved_periods) and not dated:
            log_value -= PROBE_STEP * log(PROBE_STEP) / elasticity
        # Probe once the last probe has had time to be reported, if the savings cover what this one could cost in the
        # most elastic market.
        log_times_plan = (self.probes + 1) * log(PROBE_STEP)
        cost_s = min(exp(min(log_times_plan, 50.0)) * self.PERIOD_S, DAY_S)
        last_was_reported = self.quiet_s > SILENT_S + (self.probes + 1) * lag_s
        if last_was_reported and self.saved_s + RISKED_S >= PROBE_MARGIN * cost_s:
            self.saved_s -= PROBE_MARGIN * cost_s
            self.probes += 1
            # Once a probe could spend half a day's plan, its cost is near its limit of a day, so take larger steps.
            log_half_day = log(DAY_S / 2 / self.PERIOD_S)
            log_times_plan += PROBE_STEP * max(0.0, log_times_plan - log_half_day)
            log_value = max(self.anchor, self.sold_at) + log_times_plan / elasticity
        return log_value

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        least = min(min(self.usual, self.lump), min(self.quiet_s, self.quiet_due))
        return 0 <= self.trust <= 1 and min(least, self.recent) >= 0
