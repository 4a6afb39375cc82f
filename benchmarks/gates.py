"""What each of a gate's calls costs a bidder, in C and Go, alone and where threads share the gate."""

from __future__ import annotations

import tempfile
from pathlib import Path

import autodesign
from benchmarks.common import show
from tests.export.drivers import call
from tests.support import ROOT

DESIGN = ROOT / "tests/fixtures/v3/market.json"
CALLS = ("multiplier", "pay", "hold", "settle")
# Given a number of threads, each program prints the CPU time of each of those calls, in ns.
_C = r"""#include "gate.h"
    #include <pthread.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <time.h>
    static pacer_gate_t g;
    static int kind, each;
    static void *work(void *unused) { double sum = 0;
        if (kind == 0) for (int i = 0; i < each; i++) sum += pacer_gate_multiplier(&g, 1 + i * 1e-9);
        if (kind == 1) for (int i = 0; i < each; i++) pacer_gate_pay(&g, 0.004);
        if (kind == 2) for (int i = 0; i < each; i++) pacer_gate_hold(&g, 0.004);
        if (kind == 3) for (int i = 0; i < each; i++) pacer_gate_settle(&g, 0.004, 0.003);
        return sum > 0 ? &g : unused; }
    int main(int count, char **words) { double grant[] = {0.5, 1e18, 0, 120};
        const int threads = atoi(words[1]); pthread_t running[threads]; each = 10000000 / threads;
        pacer_gate_open(&g, grant, 1);
        for (kind = 0; kind < 4; kind++) { const clock_t began = clock();
            for (int i = 0; i < threads; i++) pthread_create(running + i, 0, work, 0);
            for (int i = 0; i < threads; i++) pthread_join(running[i], 0);
            printf("%g ", (clock() - began) * 1e9 / CLOCKS_PER_SEC / each / threads); } }"""
_GO = """package main
    import ("fmt"; "os"; "strconv"; "syscall")
    func cpuNs() int64 { var used syscall.Rusage; syscall.Getrusage(0, &used)
        return used.Utime.Nano() + used.Stime.Nano() }
    func main() { g, done := NewGate(), make(chan float64)
        threads, _ := strconv.Atoi(os.Args[1]); each := 10000000 / threads
        g.Open([]float64{0.5, 1e18, 0, 120}, 1)
        for kind := 0; kind < 4; kind++ { began := cpuNs()
            for t := 0; t < threads; t++ { go func() { sum := 0.0
                if kind == 0 { for i := 0; i < each; i++ { sum += g.Multiplier(1 + float64(i)*1e-9) } }
                if kind == 1 { for i := 0; i < each; i++ { g.Pay(0.004) } }
                if kind == 2 { for i := 0; i < each; i++ { g.Hold(0.004) } }
                if kind == 3 { for i := 0; i < each; i++ { g.Settle(0.004, 0.003) } }
                done <- sum }() }
            for t := 0; t < threads; t++ { <-done }
            fmt.Print(float64(cpuNs()-began)/float64(each*threads), " ") } }"""
_BUILDS = {
    "c": ("gate.h", "main.c", _C, ("gcc", "-O2", "-pthread", "main.c", "-o", "main")),
    "go": ("gate.go", "main.go", _GO, ("go", "build", "-o", "main", "gate.go", "main.go")),
}


def costs(folder: Path, language: str) -> None:
    own, main_file, program, build = _BUILDS[language]
    source = autodesign.export_design(DESIGN, format=language, only="gate")
    (folder / own).write_text(source.replace("package pacer", "package main"))
    (folder / main_file).write_text(program)
    call(folder, *build)
    for threads, label, target in ((1, "one thread", "< 50"), (8, "8 threads that do nothing else", "none")):
        times_ns = map(float, call(folder, str(folder / "main"), str(threads)).split())
        figures = ", ".join(f"{name} {ns:.0f}" for name, ns in zip(CALLS, times_ns, strict=True))
        show(f"{language.title()}, {label}: ns of CPU time for a call", figures, target)


def main() -> None:
    for language in _BUILDS:
        with tempfile.TemporaryDirectory() as folder:
            costs(Path(folder), language)


if __name__ == "__main__":
    main()
