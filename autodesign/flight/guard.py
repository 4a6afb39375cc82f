"""A ceiling on λ that moves with the evidence.

Margins speak of small signals. Where spend goes as λ⁵, a λ that is 4 times too high spends 1,000 times the plan before
any report can stop it, and a plain integrator gets there in 20 minutes of an outage.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, exp, floor, log
from autodesign.flight.plan import DAY_S

RISKED_S = 3456.0  # the plan at risk if the old market returns: 4% of a day
EVIDENCE = 8.0  # so many events tell how a market stands
SILENT_EVENTS = 12.0  # it is silence once the steepest market would have sold so many,
SILENT_S = 150.0  # and it has lasted so long, since the cost of an event may be wrong
ANCHOR_RISE_S = 600.0  # the anchor follows lambda up over this time,
ANCHOR_FALL_S = 3600.0  # and down over this one
ANCHOR_PULL = 0.6  # a lambda further from the anchor, in logs, pulls no harder
TRUST_RETURN_S = 12000.0  # after a sudden fall in spend, trust returns over this time
PROBE_STEP = 4.0  # spend may always rise this many times, and so may each probe's
REST_EVERY = 8.0  # one silent period in so many bids next to nothing, to pay for probes
LUMP_SHARE = 0.2  # the most that one report weighs in the estimate of an event's cost


class Guard(Part):
    """Keeps lambda near where spend was last seen, in case the old market returns."""

    def start(self, log_value: float) -> None:
        """Starts from a lambda at which nothing has sold yet."""
        # Logs of lambda: one that follows it slowly, and the highest of the last few events.
        self.anchor = log_value
        self.sold_at = log_value
        # The log of the lambda that has lately spent the plan.
        self.price = log_value
        # How readily the anchor rises, from 0 to 1. A sudden fall in spend lowers it.
        self.trust = 1.0
        # Money a second in the last batch of reports, and the batch being gathered.
        self.usual = 0.0
        self.money = 0.0
        self.due = 0.0
        self.span_s = 0.0
        self.forget_silence()
        # The money in a lump of spend, where it comes in lumps.
        self.lump = 0.0

    def is_silent(self, cost: float) -> bool:
        """Tells whether nothing has sold for longer than chance explains."""
        return self.quiet_s > SILENT_S and self.unseen >= SILENT_EVENTS * cost

    def hear_nothing(self, log_value: float, due: float, span_s: float, elasticity: float) -> None:
        """Takes in a report of no spend at a lambda."""
        raised = clip(elasticity * (log_value - max(self.anchor, self.sold_at)), 0.0, 50.0)
        self.unseen += self._expected(due, span_s) * exp(raised)
        self.quiet_due += due
        self.quiet_s += span_s
        self.due += due
        self.span_s += span_s

    def place_price(self, log_value: float, money: float, due: float, cost: float, elasticity: float) -> None:
        """Moves the price towards the lambda of a sale, or under that where it spent too much."""
        excess = max(1.0, money / (due + self.quiet_due + EVIDENCE * cost / 2))
        weight = money / (money + EVIDENCE * cost / 2)
        self.price += weight * (log_value - log(excess) / elasticity - self.price)

    def take_probe(self, log_value: float, money: float, due: float, elasticity: float) -> None:
        """A probe has sold. The price is the lambda at which it would have spent the plan, if that is higher."""
        self.price = max(self.price, log_value - log(max(1.0, money / due)) / elasticity)
        self.forget_silence()

    def hear_sale(self, log_value: float, money: float, due: float, span_s: float, cost: float) -> None:
        """Takes in a report of spend at a lambda."""
        # Spend that follows a report with none is a lump.
        lump = 0.0
        if self.quiet_s > 0:
            lump = min(money, 8 * self.lump + 4 * due)
        # Costly events count for most, since they make most of the noise.
        weight = min(LUMP_SHARE, money / (EVIDENCE * self.lump + money))
        self.lump += weight * (lump - self.lump)
        # A report with enough events stands alone, whatever came before.
        since_s = self.quiet_s + span_s
        if money >= EVIDENCE * cost:
            since_s = span_s
            self._begin_batch()
        self.money += money
        self.due += due
        self.span_s += span_s
        expected = self._expected(self.due, self.span_s)
        trust = min(self.trust, 2 * self.money / expected)
        if max(self.money, expected) >= EVIDENCE * cost:
            self._close_batch(log_value)
        elif self.money >= 0.75 * expected:
            # Spend is normal so far. Start a new batch, so that a fall is not averaged away.
            rise = max(0.0, min(self.money, self.due) / self.span_s - self.usual)
            if self.usual > 0:
                rise *= expected / (EVIDENCE * cost)
            self.usual += rise
            self._begin_batch()
        self.trust = min(1.0, self.trust + since_s * (1 / TRUST_RETURN_S))
        share = since_s * (1 / ANCHOR_FALL_S)
        if log_value > self.anchor:
            share = trust * trust * since_s * (1 / ANCHOR_RISE_S)
        pull = clip(log_value - self.anchor, -ANCHOR_PULL, ANCHOR_PULL)
        self.anchor += min(1.0, share) * pull
        # Where events are few lambda wanders, and one sale does not show that a higher lambda has become unsafe.
        kept = EVIDENCE * cost / (EVIDENCE * cost + money)
        self.sold_at = log_value + kept * max(0.0, self.sold_at - log_value)
        self.forget_silence()

    def ceiling(self, lag_s: float, elasticity: float) -> float:
        """Returns the highest log of lambda. Spend can rise as its power `elasticity`."""
        reach = log(max(PROBE_STEP, RISKED_S / lag_s)) / elasticity
        return max(self.anchor + reach, self.sold_at)

    def probe(self, period_s: float, lag_s: float, elasticity: float, dated: bool) -> float:
        """In silence, returns the log of lambda for the coming period.

        The feed may have stalled, so it stays where it last sold. But prices may have risen, so now and then it bids
        higher for one period, when it has saved what that would cost in the steepest market.
        """
        self.silent_steps += 1
        rests = floor(self.silent_steps / REST_EVERY) * REST_EVERY == self.silent_steps
        # After a day, it is time to save for the highest probes.
        if self.quiet_s > DAY_S:
            rests = not rests
        # A dated report shows that nothing was spent, so the whole period is saved.
        if dated or rests:
            self.saved_s += period_s
        reach = (self.probes + 1) * log(PROBE_STEP)
        cost_s = exp(min(reach, 50.0)) * period_s
        # One that could empty the market costs a day, and so may as well go much higher.
        if cost_s > DAY_S / 2:
            reach += 4 * (reach - log(DAY_S / 2 / period_s))
            cost_s = DAY_S
        log_value = self.price
        answered = self.silent_steps * period_s > (self.probes + 1) * lag_s
        if answered and self.saved_s + RISKED_S >= cost_s:
            self.saved_s -= cost_s
            self.probes += 1
            # The price rests on the last few reports. If two probes over it fail, those may have been wrong.
            if self.probes > 2:
                log_value = max(log_value, self.anchor)
            log_value += reach / elasticity
        elif rests and not dated:
            log_value -= 4 * log(PROBE_STEP) / elasticity
        return log_value

    def forget_silence(self) -> None:
        """Counts silence afresh."""
        # Since the last sale: the plan, the time served, and what the steepest market would have spent.
        self.quiet_due = 0.0
        self.quiet_s = 0.0
        self.unseen = 0.0
        # Once that is silence: its periods, the plan that they have saved, and the probes so far.
        self.silent_steps = 0.0
        self.saved_s = 0.0
        self.probes = 0.0

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        least = min(min(self.usual, self.lump), min(self.quiet_s, self.span_s))
        return 0 <= self.trust <= 1 and least >= 0

    def _expected(self, due: float, span_s: float) -> float:
        """Returns the plan for a time, or less where the market has been selling less."""
        expected = due
        if self.usual > 0:
            expected = min(due, self.usual * span_s)
        return expected

    def _begin_batch(self) -> None:
        """Empties the batch."""
        self.money = 0.0
        self.due = 0.0
        self.span_s = 0.0

    def _close_batch(self, log_value: float) -> None:
        """Judges a full batch. A fall to under half may be a slump that will end, so it slows the anchor."""
        velocity = min(self.money, self.due) / self.span_s
        if 2 * self.money >= self.due and log_value <= self.anchor:
            self.trust = 1.0
        elif 2 * velocity < self.usual:
            # There is less to fear from a market that never came near the plan.
            thin = 1 - 4 * self.usual * self.span_s / self.due
            self.trust *= clip(max(2 * velocity / self.usual, thin), 0.0, 1.0)
        self.usual = velocity
        self._begin_batch()
