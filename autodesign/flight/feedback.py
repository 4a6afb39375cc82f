"""The step of `Flight.update` that moves λ: steer, or in a cold start find the price."""

from __future__ import annotations

from autodesign.compiler import clip, log
from autodesign.flight.accounts import NEGLIGIBLE
from autodesign.flight.cost_cap import CAP_LEARNING
from autodesign.flight.extremes import NO_LIMIT, TINY
from autodesign.flight.finder import BOLD_EVENTS, BOLD_SHARE, IDLE, PATIENCE, RISEN
from autodesign.flight.guard import EVIDENCE, RISKED_EVENTS
from autodesign.flight.ledger import JUMP, NO_NEWS, WITHDRAWAL
from autodesign.flight.purse import LEAD
from autodesign.flight.reading import ReadingSteps
from autodesign.flight.reasons import (
    BUDGET_SPENT,
    DAILY_CAP,
)

# How fast the gain falls as reports come later than designed. At twice the lag, it is divided by 1 plus this.
LATE_CAUTION = 1.5
# In a cold start under a tail, a report of this many times its plan, beyond chance, shows that lambda rose too far.
TOO_FAR = 1.5


class FeedbackSteps(ReadingSteps):
    def _steer_or_find_price(self, kind: float, from_s: float, log_then: float, dated: bool, requests: float) -> None:
        """Moves lambda in answer to the report. The report's time began at `from_s`. `log_then` is the log of the
        lambda that was bid at the end of that time. `dated` tells whether the caller gave the report's time.
        """
        money = self.ledger.money
        burst_money = LEAD * min(self.budget / self._days(), self.plan.daily_cap)
        over_plan = money - self.guard.quiet_due
        is_burst = over_plan > max(burst_money, RISKED_EVENTS * self._cost())
        is_out_of_money = self.stopped_by == BUDGET_SPENT or self.stopped_by == DAILY_CAP
        # A report can steer only if some spend was planned for its time.
        usable = kind != NO_NEWS and kind != WITHDRAWAL and self.ledger.due > TINY
        usable = usable and self.ledger.span_s > NEGLIGIBLE * self.PERIOD_S
        # Just before the money ran out the plan was tiny, so then only a large report steers.
        least = burst_money if is_out_of_money else 0.0
        usable = usable and (self.plan.wanted > 0 or (self.RELATIVE and money > least))
        # After a burst that has stopped the flight, lambda could be anything.
        if kind == JUMP and is_burst and is_out_of_money:
            self._start_cold()
            if self.CAPS:
                self.cost_cap.forget()
        top = self._update_ceiling()
        if self.GRANTS and usable and self.usage.has_gates():
            top = self._cut_if_gates_run_out(log_then, top)
        # How long after lambda was last restarted the report starts. Below 0, it shows an earlier lambda.
        after_s = from_s + self.PERIOD_S / 4 - self.finder.set_s
        if self.finder.stage == IDLE:
            self._steer(usable and after_s >= 0, log_then, top, dated, requests)
        elif usable and self.ledger.fell_s <= from_s:
            self._find_price(after_s, top, dated)

    def _update_ceiling(self) -> float:
        """Returns the log of the highest lambda that the design, the campaign and its cost cap all allow. A new guard
        on lambda belongs here, as one more bound on `top`, which binds steering, probes and cold starts alike.
        """
        top = log(self._highest())
        if self.CAPS:
            self.cost_cap.lift_ceiling()
            if self.cost_cap.cap < NO_LIMIT:
                total = self.ledger.counted - self.ledger.refunded
                least_s = self.PERIOD_S / ((1 - CAP_LEARNING) * self._cap_gain())
                left = max(0.0, self.budget - total)
                aim = self.cost_cap.aim(total, left, self.plan.remaining, least_s)
                self.cost_cap.set_ceiling(aim, self.budget / self._days())
            top = clip(self.cost_cap.ceiling, self.pacer.log_lowest, top)
        return top

    def _cut_if_gates_run_out(self, log_then: float, top: float) -> float:
        """Gates that keep running out show that the reported lambda, whose log is `log_then`, is too high, even if
        spend is on plan. Moves lambda under it, unless it is there already. Returns `top`, lowered to match.
        """
        lag_plan = self.ledger.due * self._lag_s() / self.ledger.span_s
        last_cut = self.usage.cut
        self.usage.size_cut(lag_plan, self._cost(), self.pacer.elasticity)
        highest = top
        if self.usage.cut > 0:
            highest = clip(log_then - self.usage.cut, self.pacer.log_lowest, top)
            if self.pacer.log_lambda > highest:
                self._move_to(highest)
            # A cold start has passed the price.
            if self.finder.stage != IDLE:
                self.finder.enter(IDLE)
                self.guard.start(self.pacer.log_lambda)
        elif last_cut > 0 and self.finder.stage == IDLE:
            # The reported lambda was low enough. Undo the cuts since then, and any part of its own that went too far.
            chance = EVIDENCE * self._cost() + TINY
            too_far = log((self.ledger.due + chance) / (self.ledger.money + chance)) / self.pacer.elasticity
            log_value = min(log_then + min(too_far, last_cut), top)
            if log_value > self.pacer.log_lambda:
                self._restart_at(log_value)
        return highest

    def _steer(self, usable: bool, log_then: float, top: float, dated: bool, requests: float) -> None:
        """Steps the feedback controller on a usable report; with none, lambda holds. The guard then caps lambda at
        a level that recent spend shows to be safe. `top` is the log of the highest lambda allowed.
        """
        money = self.ledger.money
        due = self.ledger.due
        span_s = self.ledger.span_s
        cost = self._cost()
        elasticity = self.pacer.elasticity
        silent = self.guard.is_silent(cost)
        usual_s = self.pacer.delay_s + self.PERIOD_S
        lag_s = usual_s
        if usable:
            lag_s = self._lag_s()
            self.guard.note_report(money, due, span_s, cost)
            if money > 0:
                self.guard.update_price(log_then, money, due, cost, elasticity)
                if silent:
                    self._restart_at(min(self.guard.sold_at, top))
        wanted = self.plan.wanted
        event_s = cost * self.PERIOD_S / max(wanted, TINY)
        high = self.guard.ceiling(lag_s, event_s, elasticity)
        # The guard never forbids a lambda at which spend was just reported.
        high = min(max(high, log_then), top) if usable and money > 0 else min(high, top)
        if usable and not silent:
            # A report steers in proportion to the time that it covers, up to a period,
            # and more gently if it is later than designed, which keeps the margins.
            share = min(1.0, span_s / self.PERIOD_S)
            share /= 1 + LATE_CAUTION * (lag_s / usual_s - 1)
            stated = self._stated_cost()
            high = clip(high, self.pacer.log_lowest, top)
            self.pacer.answer(money, due, span_s, share, log_then, high, stated, cost, wanted, requests)
            left = max(0.0, self.budget - self._charged())
            self.pacer.limit_debt(cost, left)
        if wanted > 0 and self.guard.is_silent(cost):
            events = max(1.0, self.budget / self._days() / (cost + TINY))
            high = self.guard.probe(lag_s, events, dated, elasticity)
            self._move_to(min(high, top))
        elif wanted > 0:
            if self.pacer.log_lambda > high + NEGLIGIBLE:
                self._move_to(high)
            self.guard.add_risk(self.pacer.log_lambda, elasticity)

    def _find_price(self, after_s: float, top: float, dated: bool) -> None:
        """In a cold start, raises lambda by steps until spend is near the plan. `top` is the log of the highest
        lambda allowed.
        """
        money = self.ledger.money
        due = self.ledger.due
        cost = self._cost()
        log_lambda = self.pacer.log_lambda
        # Gates bound the money that a bold rise can lose, but not the cost of a result.
        bold = self._relies_on_gates()
        if self.CAPS:
            bold = bold and self.cost_cap.cap >= NO_LIMIT
        # A report with no date may be twice as late as designed. Under a tail, so may a part of any report.
        tail_s = self._tail_s()
        doubt_s = tail_s if dated or bold else self.pacer.delay_s
        # An earlier lambda was lower, so what it spent over the plan counts too.
        if after_s >= doubt_s or (self.finder.stage == RISEN and money > due):
            self.finder.add_report(money, due, cost)
        # Under a tail, the fastest events show at once that a rise went too far, and waiting would only cost money.
        went_too_far = tail_s > 0 and self.finder.stage == RISEN and money > TOO_FAR * due + EVIDENCE * cost
        if after_s >= doubt_s or went_too_far:
            factor = self.finder.judge(money, due, cost, self._lag_s())
            rise = log(factor + TINY) / self.pacer.elasticity
            if self.GRANTS and bold and rise > 0 and self.finder.stage == RISEN:
                bold_rise = self.finder.bold_rise(self.pacer.elasticity)
                is_low = log_lambda < log(BOLD_SHARE * self._highest())
                is_sure = self.finder.due >= BOLD_EVENTS * cost
                rise = max(rise, bold_rise) if is_low or is_sure else 0.0
            at_top = log_lambda > top - NEGLIGIBLE
            if at_top and self.finder.money > 0:
                self.finder.enter(IDLE)
            if self.finder.stage == IDLE or (rise > 0 and not at_top):
                self._restart_at(min(log_lambda + rise, top))
            elif at_top and self.finder.due >= PATIENCE * cost:
                # Nothing sells even at the highest lambda, so ads may not be serving yet. Start low again, or
                # spend would burst when they do.
                self._start_cold()
            if self.finder.stage == IDLE:
                self.guard.start(self.pacer.log_lambda)
