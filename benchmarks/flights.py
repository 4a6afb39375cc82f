"""The exported flight under faults of its feed, and what an update costs in each language."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

import autodesign
from autodesign.search.front import recommend
from benchmarks.common import drifts, scratch, searched, seconds, show
from benchmarks.markets import listed, market
from tests.export.drivers import call
from tests.flying import FEED, MONDAY_S, fly
from tests.support import loaded

CALLS = 1440
# Each program paces whole days of calls, and prints the nanoseconds of one. The first round warms it up.
_PROGRAMS = {
    "c": """#include "pacer.h"
        #include <stdio.h>
        #include <time.h>
        int main(void) { pacer_flight_t f; double sum = 0; clock_t t = clock();
          for (int d = 0; d < 2000; d++) { pacer_flight_init(&f, 500, START, START + 86400, 0.1, 0);
            for (int k = 0; k < 1440; k++) sum += pacer_flight_update(&f, START + 60 * k, 0.3 * k); }
          printf("%g", sum > 0 ? (clock() - t) * 1e9 / CLOCKS_PER_SEC / 2000 / 1440 : 0); }""",
    "java": """public class Main { public static void main(String[] a) { double sum = 0; long t = 0;
          for (int d = -2000; d < 2000; d++) { if (d == 0) t = System.nanoTime();
            Pacer.Flight f = new Pacer.Flight(500, START, START + 86400, 0.1);
            for (int k = 0; k < 1440; k++) sum += f.update(START + 60 * k, 0.3 * k); }
          System.out.print(sum > 0 ? (System.nanoTime() - t) / 2000.0 / 1440 : 0); } }""",
    "go": """package main
        import ("fmt"; "time")
        func main() { sum, t := 0.0, time.Now()
          for d := 0; d < 2000; d++ { f := NewFlight(500, START, START+86400, 0.1, 0)
            for k := 0.0; k < 1440; k++ { sum += f.Update(START+60*k, 0.3*k) } }
          if sum > 0 { fmt.Print(float64(time.Since(t).Nanoseconds()) / 2000 / 1440) } }""",
}


def nanoseconds(folder: Path, language: str, source: str) -> float:
    if language == "python":
        flight = loaded(source).Flight(500, MONDAY_S, MONDAY_S + 86400, 0.1)
        return seconds(lambda: [flight.update(MONDAY_S + 60 * k, 0.3 * k) for k in range(CALLS)]) / CALLS * 1e9
    own, main, steps = {
        "c": ("pacer.h", "main.c", [("gcc", "-O2", "main.c", "-o", "main", "-lm"), (str(folder / "main"),)]),
        "java": ("Pacer.java", "Main.java", [("javac", "Main.java"), ("java", "Main")]),
        "go": ("pacer.go", "main.go", [("go", "run", "pacer.go", "main.go")]),
    }[language]
    (folder / own).write_text(source.replace("package pacer", "package main"))
    (folder / main).write_text(_PROGRAMS[language].replace("START", f"{MONDAY_S}.0"))
    return float([call(folder, *step) for step in steps][-1])


def main() -> None:
    with scratch() as folder:
        study = market(folder, {"period_s": 60, "delay_s": 900}, (500,), 0.0)
        design, traffic = recommend(searched(study)).design, study.problem.mean_traffic
        print(f"A smooth market, 60 s period, 900 s delay: {design}")
        module = loaded(autodesign.export_design(design, study=study, format="python"))
        plan, elasticities = 500 * traffic / traffic.sum(), (0.5, 1, 2, 5)
        for fault, trouble in FEED.items():
            days = [fly(module, traffic, trouble, elasticity=each).spent for each in elasticities]
            totals, peak = [day.sum() / 500 for day in days], max((day / plan)[720:840].max() for day in days)
            label = f"  {fault}: least and most spent, elasticity 0.5 to 5; peak ÷ plan in two hours"
            show(label, f"{listed([min(totals), max(totals)], '.2%')}; {peak:.2f}", "99.5% to 100.2%; ≤ 1.5")
        totals = [fly(module, traffic, drift=drift).share for drift in drifts(40, seed=1)]
        show(
            "  40 days with the default drift, elasticity 2: least, median, most",
            listed(np.quantile(totals, [0, 0.5, 1]), ".2%"),
        )
        costs = {}
        for language in ("c", "java", "go", "python"):
            source = autodesign.export_design(design, study=study, format=language)
            costs[language] = cost = nanoseconds(folder, language, source)
            label = f"An update in {language}: ns, ÷ that in C, flights a core at 60 s"
            show(label, f"{cost:,.0f}, {cost / costs['c']:.1f}, {60e9 / cost:,.0f}")
        show("A state as JSON (bytes)", f"{len(json.dumps(flown(module))):,}")


def flown(module: object) -> dict[str, object]:
    flight = module.Flight(500, MONDAY_S, MONDAY_S + 86400, 0.1)
    for k in range(CALLS // 2):
        flight.update(MONDAY_S + 60 * k, 0.3 * k)
    return flight.state()


if __name__ == "__main__":
    main()
