"""The gate alone: four languages against one plain model, threads, clocks and late bills."""

import math
import random
import sys
from functools import cache
from pathlib import Path

import pytest

import autodesign
from tests.export.drivers import STRICT, call
from tests.flying import DAY_S, MONDAY_S
from tests.support import ROOT, loaded, readme_module

DESIGN = ROOT / "tests/fixtures/v3/market.json"
NEW, OPEN, PAY, HOLD, SETTLE, LOOK = range(6)
REASONS = {
    *("open", "share-spent", "zero-lambda", "no-grant", "lapsed"),
    *("clock-behind", "clock-ahead", "damaged-grant", "damaged-cost"),
}


@cache
def source(language):
    return autodesign.export_design(DESIGN, format=language, only="gate")


@pytest.fixture
def gate():
    return loaded(source("python")).Gate()


def grant(from_s, share=10):
    """For a period of 60 s."""
    return [0.5, share, from_s, from_s + 120]


class Model:
    """Counts the money left, where the gates keep a limit, and remembers every grant that it took."""

    def __init__(self):
        self.paid = self.held = self.left = 0.0
        self.taken, self.refusal, self.damaged = [], None, False

    def is_early(self, terms, now_s):
        return terms[2] - now_s > (terms[3] - terms[2]) / 2

    def was_skipped(self, from_s):
        """Whether a start lies in the latest gap between grants, if the gate has not gone back since."""
        nothing = (0, 0, -math.inf, -math.inf)
        for before, after in reversed(list(zip([nothing, *self.taken], self.taken, strict=False))):
            if after[2] < before[2]:
                return False
            if after[2] > before[3]:
                return before[2] < from_s < after[2]

    def open(self, terms, now_s):
        value, share, from_s, until_s = terms
        if not (0 <= value < 1e100 and 0 <= share < 1e100 and from_s < until_s < from_s + 1e5):
            self.refusal = "damaged-grant"
            return False
        is_old = self.taken and from_s <= self.taken[-1][2]
        if is_old and not (self.is_early(self.taken[-1], now_s) and self.was_skipped(from_s)):
            return False
        if self.is_early(terms, now_s) or not now_s < until_s:
            self.refusal = "clock-behind" if self.is_early(terms, now_s) else "clock-ahead"
            return False
        self.taken.append(terms)
        self.left, self.refusal, self.damaged = share + min(0, self.left), None, False
        return True

    def count(self, paid=0.0, held=0.0, freed=0.0):
        if not all(money < 1e100 for money in (paid, held, freed)):
            self.damaged = True
            return
        paid, held, freed = max(0, paid), max(0, held), min(max(0, freed), self.held)
        self.paid += paid
        self.held += held - freed
        self.left = min(self.left - paid - held + freed, self.taken[-1][1] if self.taken else 0)

    def reason(self, now_s):
        if not self.taken:
            return self.refusal or "no-grant"
        if self.is_early(self.taken[-1], now_s):
            return self.refusal or "clock-behind"
        if not now_s < self.taken[-1][3]:
            return self.refusal or "lapsed"
        if self.damaged:
            return "damaged-cost"
        if self.taken[-1][0] == 0:
            return "zero-lambda"
        return "open" if self.left > 0 else "share-spent"


def random_calls(seed):
    """Rows of an action, the time and four numbers. Money is in quarters, so that no sum is rounded."""
    chance = random.Random(seed)
    now_s = chance.choice([-600, 0, MONDAY_S])

    def spoiled(number):
        return chance.choice([math.nan, math.inf, -math.inf, -1, 1e100, 0]) if chance.random() < 0.03 else number

    def money():
        return spoiled(chance.randrange(24) / 4)

    yield NEW, now_s, 0, 0, 0, 0
    for _ in range(150):
        now_s += chance.choice([-3600, -300, 300, 3600] if chance.random() < 0.05 else [0, 0, 0, 10, 30])
        from_s = now_s + chance.choice([0, 0, 0, 10, -10, 60, 61, -60, -119, -120, -3600, 3600])
        action = chance.choice([OPEN, OPEN, PAY, HOLD, HOLD, SETTLE, SETTLE, LOOK])
        if action == OPEN:
            yield OPEN, spoiled(now_s), *map(spoiled, (chance.choice([0.25, 0.5]), money(), from_s, from_s + 120))
        else:
            yield action, spoiled(from_s if action == LOOK else now_s), money(), chance.choice([0, money()]), 0, 0


def modelled(rows):
    """After each call: whether a grant was taken, the multiplier, the total and the reason."""
    for action, now_s, *numbers in rows:
        if action == NEW:
            model = Model()
        taken = action == OPEN and model.open(numbers, now_s)
        first, second, *_ = numbers
        amounts = {PAY: {"paid": first}, HOLD: {"held": first}, SETTLE: {"freed": first, "paid": second}}
        model.count(**amounts.get(action, {}))
        reason = model.reason(now_s)
        yield taken, model.taken[-1][0] if reason == "open" else 0, model.paid + model.held, reason


# Each program answers the calls on its input. Then four threads open the same 500 grants of 40 and spend them to the
# end: each win is paid 1, and is held at 2 and billed 1. The last line has the gate's total and the threads' own.
PROGRAMS = {
    "python": """import sys, threading
from gate import Gate
for line in sys.stdin:
    action, now, *x = map(float, line.split())
    if action == 0: g = Gate()
    taken = action == 1 and g.open(x, now)
    if action == 2: g.pay(x[0])
    if action == 3: g.hold(x[0])
    if action == 4: g.settle(x[0], x[1])
    print(int(taken), g.multiplier(now), g.spent, g.reason(now))
def work():
    for k in range(500):
        g.open([1, 40, 1000 + k, 9000], 5000)
        while g.multiplier(5000): g.pay(1); g.hold(2); g.reason(5000); g.settle(2, 1); costs.append(2)
sys.setswitchinterval(1e-5)
g, costs, threads = Gate(), [], [threading.Thread(target=work) for _ in range(4)]
[each.start() for each in threads], [each.join() for each in threads]
print(g.spent, sum(costs))""",
    "c": r"""#include "gate.h"
        #include <pthread.h>
        #include <stdio.h>
        static pacer_gate_t g;
        static void *work(void *cost) {
            for (int k = 0; k < 500; k++) {
                double grant[] = {1, 40, 1000.0 + k, 9000}; pacer_gate_open(&g, grant, 5000);
                while (pacer_gate_multiplier(&g, 5000) > 0) {
                    pacer_gate_pay(&g, 1); pacer_gate_hold(&g, 2); pacer_gate_reason(&g, 5000);
                    pacer_gate_settle(&g, 2, 1); *(int *)cost += 2; } }
            return 0; }
        int main(void) { pthread_t t[4]; int costs[4] = {0}, action; double now, x[4];
            while (scanf("%d %lf %lf %lf %lf %lf", &action, &now, x, x + 1, x + 2, x + 3) == 6) {
                if (action == 0) pacer_gate_init(&g);
                const int taken = action == 1 && pacer_gate_open(&g, x, now);
                if (action == 2) pacer_gate_pay(&g, x[0]);
                if (action == 3) pacer_gate_hold(&g, x[0]);
                if (action == 4) pacer_gate_settle(&g, x[0], x[1]);
                printf("%d %f %f %s\n", taken, pacer_gate_multiplier(&g, now), pacer_gate_spent(&g),
                    pacer_gate_reason(&g, now)); }
            pacer_gate_init(&g);
            for (int i = 0; i < 4; i++) pthread_create(t + i, 0, work, costs + i);
            for (int i = 0; i < 4; i++) pthread_join(t[i], 0);
            printf("%f %d", pacer_gate_spent(&g), costs[0] + costs[1] + costs[2] + costs[3]); return 0; }""",
    "java": """public class Main { static Pacer.Gate g; static int[] costs = new int[4];
        static void work(int i) { for (int k = 0; k < 500; k++) {
            g.open(new double[] {1, 40, 1000 + k, 9000}, 5000);
            while (g.multiplier(5000) > 0) { g.pay(1); g.hold(2); g.reason(5000); g.settle(2, 1); costs[i] += 2; } } }
        public static void main(String[] arguments) throws Exception {
            java.io.BufferedReader in = new java.io.BufferedReader(new java.io.InputStreamReader(System.in));
            for (String line; (line = in.readLine()) != null; ) {
                double[] x = java.util.Arrays.stream(line.split(" ")).mapToDouble(Double::parseDouble).toArray();
                if (x[0] == 0) g = new Pacer.Gate();
                int taken = x[0] == 1 && g.open(java.util.Arrays.copyOfRange(x, 2, 6), x[1]) ? 1 : 0;
                if (x[0] == 2) g.pay(x[2]);
                if (x[0] == 3) g.hold(x[2]);
                if (x[0] == 4) g.settle(x[2], x[3]);
                System.out.println(taken + " " + g.multiplier(x[1]) + " " + g.spent() + " " + g.reason(x[1])); }
            g = new Pacer.Gate(); Thread[] threads = new Thread[4];
            for (int i = 0; i < 4; i++) { int own = i; (threads[i] = new Thread(() -> work(own))).start(); }
            for (Thread each : threads) each.join();
            System.out.print(g.spent() + " " + java.util.Arrays.stream(costs).sum()); } }""",
    "go": """package main
        import ("bufio"; "fmt"; "os"; "strconv"; "strings"; "testing")
        func main() { g, done := NewGate(), make(chan int)
            for in := bufio.NewScanner(os.Stdin); in.Scan(); { var x [6]float64; taken := 0
                for i, word := range strings.Fields(in.Text()) { x[i], _ = strconv.ParseFloat(word, 64) }
                if x[0] == 0 { g = &Gate{} }
                if x[0] == 1 && g.Open(x[2:], x[1]) { taken = 1 }
                if x[0] == 2 { g.Pay(x[2]) }
                if x[0] == 3 { g.Hold(x[2]) }
                if x[0] == 4 { g.Settle(x[2], x[3]) }
                fmt.Println(taken, g.Multiplier(x[1]), g.Spent(), g.Reason(x[1])) }
            win := func() { g.Pay(1); g.Hold(2); g.Reason(5000); g.Settle(2, 1) }
            all := func() { g.Open([]float64{1, 40, 4990, 5110}, 5000); g.Multiplier(5000); win() }
            if testing.AllocsPerRun(9, all) > 0 { panic("the gate allocates") }
            g = NewGate()
            for i := 0; i < 4; i++ { go func() { cost := 0
                for k := 0.0; k < 500; k++ { g.Open([]float64{1, 40, 1000 + k, 9000}, 5000)
                    for g.Multiplier(5000) > 0 { win(); cost += 2 } }
                done <- cost }() }
            cost := <-done + <-done + <-done + <-done
            fmt.Print(g.Spent(), cost) }""",
}
BUILDS = {
    "python": ("gate.py", "main.py", [(sys.executable, "main.py")]),
    "c": (
        "gate.h",
        "main.c",
        [("gcc", "-std=c99", *STRICT, "-fsanitize=thread", "main.c"), ("setarch", "-R", "./a.out")],
    ),
    "java": ("Pacer.java", "Main.java", [("javac", "Main.java"), ("java", "Main")]),
    "go": ("gate.go", "main.go", [("go", "run", "-race", "gate.go", "main.go")]),
}


@pytest.mark.parametrize("language", BUILDS)
def test_each_language_follows_the_model_and_threads_can_share_its_gate(language):
    rows = [row for seed in range(60) for row in random_calls(seed)]
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows).replace("nan", "NaN").replace("inf", "Infinity")
    own, main, steps = BUILDS[language]
    Path(own).write_text(source(language).replace("package pacer", "package main"))
    Path(main).write_text(PROGRAMS[language])
    *answers, totals = [call(Path(), *step, text=text) for step in steps][-1].splitlines()
    found = [(*map(float, numbers), reason) for *numbers, reason in map(str.split, answers)]
    assert found == list(modelled(rows))
    assert {reason for *_, reason in found} == REASONS
    spent, cost = map(float, totals.split())
    assert spent == cost
    assert 500 < spent <= 500 * 40 + 4 * 2  # each thread has at most one win in the air


def test_from_any_report_on_a_gate_spends_only_the_grants_that_the_purse_counts(gate):
    """The purse counts the reported total, and the whole of each grant that the gate had then or took later."""
    chance, holds, share, ceiling = random.Random(0), [], 0, math.inf
    for now_s in range(0, 60_000, 20):
        if now_s % 60 == 0 and gate.open(grant(now_s, new := chance.choice([0, 2, 30])), now_s):
            share, ceiling = new, ceiling + new
        while holds and chance.random() < 0.8:
            gate.settle(holds.pop(chance.randrange(len(holds))), chance.choice([0, 0, 1]))
        ceiling = min(ceiling, gate.spent + share)
        while gate.multiplier(now_s):
            gate.hold(1)
            holds.append(1)
        assert gate.spent <= ceiling


def test_freed_money_pays_a_debt_and_refills_one_share_at_most(gate):
    gate.open(grant(0, share=100), 0)
    gate.hold(130)
    gate.open(grant(60), 60)
    gate.settle(15, 0)
    assert gate.reason(60) == "share-spent"
    gate.settle(115, 0)
    gate.pay(9)
    assert gate.reason(60) == "open"
    gate.pay(1)
    assert gate.reason(60) == "share-spent"


def test_freed_money_does_not_open_a_lapsed_grant(gate):
    gate.open(grant(0), 0)
    gate.hold(10)
    gate.settle(10, 0)
    assert gate.multiplier(120) == 0


def test_settling_twice_never_takes_back_money_that_was_paid(gate):
    gate.pay(5)
    gate.hold(2)
    gate.settle(2, 0)
    gate.settle(2, 0)
    assert gate.spent == 5


@pytest.mark.parametrize("ahead_s", [-60, -0.05, 0, 59.9])
def test_a_clock_that_is_within_a_period_bids_all_the_time(gate, ahead_s):
    for now_s in range(600):
        if now_s % 60 == 0:
            gate.open(grant(now_s), now_s + ahead_s)
        assert gate.multiplier(now_s + ahead_s) == 0.5


@pytest.mark.parametrize(("ahead_s", "reason"), [(-61, "clock-behind"), (120, "clock-ahead")])
def test_a_clock_that_is_further_off_shuts_the_gate_which_says_so(gate, ahead_s, reason):
    assert not gate.open(grant(600), 600 + ahead_s)
    assert gate.reason(600 + ahead_s) == reason


def test_a_gate_opens_again_after_every_clock_jumped_ahead_but_takes_no_old_grant_twice(gate):
    for now_s in (0, 60, DAY_S, DAY_S + 60):
        assert gate.open(grant(now_s), now_s)
    assert not gate.open(grant(60), 130)
    assert gate.open(grant(180), 180)
    assert gate.multiplier(180) == 0.5


def test_a_clock_that_goes_back_does_not_bring_back_grants_that_were_spent(gate):
    for now_s in range(0, 600, 60):
        gate.open(grant(now_s), now_s)
    assert not any(gate.open(grant(now_s), now_s) for now_s in range(0, 600, 60))


def test_the_gate_of_the_last_release_takes_this_flights_grants():
    old = loaded((ROOT / "tests/fixtures/v4/code/gate.py.txt").read_text()).Gate()
    flight = readme_module().Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1)
    for now_s in (MONDAY_S, MONDAY_S + 60):
        flight.update(now_s, 0, now_s)
        assert old.open(flight.grant(), now_s)
        assert old.multiplier(now_s) > 0
