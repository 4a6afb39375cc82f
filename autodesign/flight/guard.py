"""A ceiling on λ that moves with the evidence, and what to bid when there is none.

Margins speak of small signals. Where spend goes as λ⁵, a λ that is 4 times too high spends 1,000 times the plan before
any report can stop it, and a plain integrator gets there in 20 minutes of an outage.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, exp, floor, log
from autodesign.flight.plan import DAY_S

RISKED_S = 3456.0  # the plan that may be overspent unseen: 4% of a day,
RISKED_EVENTS = 14.0  # or this many events. So many unsold are a silence,
SILENT_S = 150.0  # if it has lasted so long, since the cost of an event may be wrong
EVIDENCE = 8.0  # so many events tell how a market stands
PRICE_S = 1000.0  # the price follows the market over this time,
ANCHOR_S = 21600.0  # and the anchor follows the price over this one
TRUST_RETURN_S = 14400.0  # after a sudden fall in spend, trust returns over this time
THIN = 0.25  # spend under this share of the plan, or of its own mean, is thin
PROBE_STEP = 4.0  # spend may always rise this many times, and so may each probe's
RESTING_EVENTS = 50.0  # a silence rests as if it had begun so many events earlier,
MOST_REST = 0.875  # and for at most this share of its periods
PROBE_MARGIN = 2.0  # a probe takes this many times its cost from what rests saved


class Guard(Part):
    """Bids no more than it could afford if the steepest market were selling unseen."""

    PERIOD_S: float

    def start(self, log_value: float) -> None:
        """Starts from a lambda at which nothing has sold yet."""
        # Logs of lambda: the price, which spends the plan, and its mean over hours.
        self.sold_at = log_value
        self.anchor = log_value
        # Money a second, now and at its best since it fell; and the money in a lump.
        self.recent = 0.0
        self.usual = 0.0
        self.lump = 0.0
        # How readily the price rises, from 0 to 1; and the plan saved, in seconds.
        self.trust = 1.0
        self.saved_s = 0.0
        self.forget_silence()

    def forget_silence(self) -> None:
        """Restarts the counts that run from the last report with spend."""
        # Since then: the plan, the time, the seconds of plan at risk, and the probes.
        self.quiet_due = 0.0
        self.quiet_s = 0.0
        self.risked_s = 0.0
        self.probes = 0.0

    def is_silent(self, cost: float) -> bool:
        """Tells whether no spend has been reported for longer than chance explains. `cost` is that of one event."""
        tried = self.quiet_due * (self.quiet_s + min(0.0, self.risked_s))
        return self.quiet_s > SILENT_S and tried >= RISKED_EVENTS * cost * self.quiet_s

    def hear(self, money: float, due: float, span_s: float, cost: float) -> None:
        """Takes in a report: `money` was spent and `due` was planned, over `span_s` seconds. A sudden fall in spend
        may be a dip in traffic that will end, so it slows any rise of lambda.
        """
        if money > 0:
            # Spend that follows a report with none is a lump.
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
                # There is less to fear from a market that never came near the plan.
                thin = 1 - self.usual / (THIN * planned)
                self.trust *= max(2 * self.recent / self.usual, thin)
                self.usual = 2 * self.recent

    def sell(self, log_value: float, money: float, due: float, cost: float, steep: float) -> None:
        """Updates `sold_at`, the log of the lambda that would spend the plan, after a report with spend. It rises
        if less was spent than expected, and falls if more was. `steep` is the highest elasticity: spend goes at
        most as lambda to this power.
        """
        rate = self.quiet_due / self.quiet_s
        known = rate * PRICE_S + EVIDENCE * cost
        foretold = rate * max(0.0, self.quiet_s + self.risked_s)
        rise = log((known + foretold) / (known + money)) / steep
        most = self.trust * self.trust * self.quiet_s / PRICE_S
        above = log_value - self.sold_at
        # Probes in a stall were spent, so a feed that keeps stalling gets few.
        self.saved_s = min(0.0, self.saved_s + self.quiet_s * (RISKED_S / DAY_S))
        if self.probes > 0 and above > 0 and 2 * money >= due:
            # A probe has sold, so the price has risen.
            self.saved_s = 0.0
            rise = max(0.0, above - log(max(1.0, money / (due + cost))) / steep)
            most = self.probes * log(PROBE_STEP) / steep
        # It may always go back up to the anchor.
        self.sold_at += min(rise, max(0.0, self.anchor - self.sold_at) + most)
        # The anchor falls only as money is spent, so dark hours cannot drag it down.
        span_s = money / rate if self.sold_at < self.anchor else self.quiet_s
        span_s = min(span_s, self.quiet_s)
        self.anchor += (self.sold_at - self.anchor) * span_s / (span_s + ANCHOR_S)
        # Few events leave the price unsure, so each sale under the anchor lowers it.
        share = cost / (known + EVIDENCE * money)
        self.anchor += share * clip(log_value - self.anchor, -1.0, 0.0)
        self.forget_silence()

    def ceiling(self, lag_s: float, event_s: float, steep: float) -> float:
        """Returns the highest safe log of lambda: the one at which the most elastic market would overspend by a
        tolerable amount in the `lag_s` seconds before a report shows it. `event_s` is the seconds of plan that one
        event costs.
        """
        allowed_s = max(max(RISKED_S, PROBE_STEP * lag_s), RISKED_EVENTS * event_s)
        plans = max(1.0, (allowed_s - max(0.0, self.risked_s)) / lag_s)
        return self.sold_at + log(plans) / steep

    def risk(self, log_value: float, steep: float) -> None:
        """Adds what the most elastic market would overspend in one period at this log of lambda, in seconds of
        plan.
        """
        raised = min(steep * (log_value - self.sold_at), 50.0)
        self.risked_s += self.PERIOD_S * (exp(raised) - 1)

    def probe(self, lag_s: float, events: float, dated: bool, steep: float) -> float:
        """Returns the log of lambda for the coming period, while no spend is being reported. The feed may have
        stalled, so lambda stays low, and some periods rest at a much lower one. But prices may have risen, so the
        money that rests save pays for a probe: one period at a higher lambda. `events` is the number planned in a
        day.
        """
        # The feed may have stalled, so it stays low, and rests more as time passes.
        share = self.quiet_s / DAY_S + RESTING_EVENTS / events
        # A dated report shows that nothing was spent, so the whole period is saved.
        share = PROBE_MARGIN if dated else min(share, MOST_REST)
        saved = self.saved_s / self.PERIOD_S
        self.saved_s += share * self.PERIOD_S
        log_value = min(self.sold_at, self.anchor)
        # A rest is a period at four probes' steps under that.
        if floor(saved + share) > floor(saved) and not dated:
            log_value -= PROBE_STEP * log(PROBE_STEP) / steep
        # But prices may have risen. So it bids higher for one period, whenever half of
        # its savings would pay for that in the steepest market.
        reach = (self.probes + 1) * log(PROBE_STEP)
        cost_s = min(exp(min(reach, 50.0)) * self.PERIOD_S, DAY_S)
        answered = self.quiet_s > SILENT_S + (self.probes + 1) * lag_s
        if answered and self.saved_s + RISKED_S >= PROBE_MARGIN * cost_s:
            self.saved_s -= PROBE_MARGIN * cost_s
            self.probes += 1
            # A probe that could empty the market may as well go much higher.
            reach += PROBE_STEP * max(0.0, reach - log(DAY_S / 2 / self.PERIOD_S))
            log_value = max(self.anchor, self.sold_at) + reach / steep
        return log_value

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        least = min(min(self.usual, self.lump), min(self.quiet_s, self.quiet_due))
        return 0 <= self.trust <= 1 and min(least, self.recent) >= 0
