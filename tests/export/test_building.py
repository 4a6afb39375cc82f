"""Exported code among other code: names, several designs in one build, and saved states."""

import json
import platform
import re
import subprocess
from pathlib import Path

import pytest

import autodesign
from autodesign.export import coefficients_of
from autodesign.export.code import generate
from tests.export.drivers import STRICT, call
from tests.support import ROOT, cli, loaded

V1 = ROOT / "tests/fixtures/v1"
SAVED = json.loads((V1 / "code/saved-states.json").read_text())
ONE, OTHER = ("--kp", 0.005, "--ki", 0.002), ("--gain", 0.002, "--zero", 0.3, "--pole", 0.5, "--integrator")
TWIN = ("--kp", 0.005, "--ki", 0.003)  # of the same shape as ONE
HERE = Path()
FLIGHT = ROOT / "tests/fixtures/v3/market.json"


def refused(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode
    return done.stderr


def test_two_designs_in_one_c_file_do_not_compile_and_the_cure_works(study):
    cli("export", study, *ONE, "--out", "a.h")
    cli("export", study, *TWIN, "--out", "b.hpp")
    Path("main.c").write_text('#include "a.h"\n#include "a.h"\n#include "b.hpp"\nint main(void) { return 0; }\n')
    assert "--name" in refused("gcc", "main.c")
    cli("export", study, *TWIN, "--out", "b.hpp", "--name", "other")
    call(HERE, "gcc", "main.c")
    for flag in ("-ffast-math", "-Ofast", "-ffinite-math-only"):
        assert "checks for NaN" in refused("gcc", flag, "main.c")


def test_two_designs_in_two_cpp_files_keep_their_own_structs(study):
    for name, design in (("a", ONE), ("b", OTHER)):
        cli("export", study, *design, "--out", f"{name}.h")
        Path(f"{name}.cpp").write_text(f"""#include "{name}.h"
            template <class T> __attribute__((noinline)) unsigned long bytes() {{ return sizeof(T); }}
            unsigned long {name}() {{ return bytes<pacer_t>(); }}""")
    Path("main.cpp").write_text(
        '#include <cstdio>\nunsigned long a(), b(); int main() { printf("%lu %lu", a(), b()); }'
    )
    call(HERE, "g++", "a.cpp", "b.cpp", "main.cpp", "-o", "main")
    assert call(HERE, str(Path("main").resolve())) == "24 40"


@pytest.mark.parametrize("language", [("-xc", "-std=c99"), ("-xc++", "-std=c++11")], ids=["C", "C++"])
def test_clang_has_no_warning_for_a_whole_export(language):
    Path("pacer.h").write_text(autodesign.export_design(FLIGHT, format="c"))
    Path("main.c").write_text('#include "pacer.h"\n')
    call(HERE, "clang", *language, *STRICT, "-fsyntax-only", "main.c")


@pytest.mark.parametrize(
    "compiler", [("clang", "--target=i686-linux-gnu"), ("clang", "--target=x86_64-pc-windows-msvc")], ids=lambda c: c[1]
)
def test_the_c_gate_compiles_to_plain_atomics_for_other_machines(compiler):
    """This machine has no C library for them, so two small headers stand in."""
    Path("math.h").write_text("#define HUGE_VAL __builtin_huge_val()\n")
    Path("string.h").write_text("void *memset(void *, int, size_t);\n")
    Path("gate.h").write_text(autodesign.export_design(FLIGHT, format="c", only="gate"))
    Path("main.c").write_text("""#include "gate.h"
        struct bidder { char id; pacer_gate_t gate; };
        _Static_assert(offsetof(struct bidder, gate) == 8, "the gate is not aligned");
        double win(struct bidder *b, const double *grant) {
            pacer_gate_open(&b->gate, grant, 0); pacer_gate_hold(&b->gate, 1); pacer_gate_settle(&b->gate, 1, 1);
            return pacer_gate_multiplier(&b->gate, 0); }\n""")
    assembly = call(HERE, *compiler, *STRICT, "-ffreestanding", "-I.", "-S", "-o-", "main.c")
    assert "__atomic" not in assembly  # a call to a library that the user would have to link


@pytest.mark.skipif((platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="runs a 32-bit x86 program")
def test_the_go_gate_works_as_a_field_of_a_struct_on_a_32_bit_machine(monkeypatch):
    source = autodesign.export_design(FLIGHT, format="go", only="gate")
    Path("gate.go").write_text(source.replace("package pacer", "package main"))
    Path("main.go").write_text("""package main
        var bidders = make([]struct { id int32; gate Gate }, 2)
        func main() { for i := range bidders { gate := &bidders[i].gate
            gate.Open([]float64{0.5, 9, 0, 120}, 0); gate.Pay(1); gate.Hold(3); gate.Settle(3, 2)
            if gate.Multiplier(0) != 0.5 || gate.Spent() != 3 { panic("the gate is wrong") } } }""")
    monkeypatch.setenv("GOARCH", "386")
    call(HERE, "go", "run", "gate.go", "main.go")


def test_java_has_a_package_and_restores_only_its_own_states(study):
    designs = {"Pacer": ONE, "Twin": TWIN, "Longer": (*ONE, "--kd", 0.00001)}
    for name, design in designs.items():
        cli("export", study, *design, "--name", f"com.example.ads.{name}", "--out", f"com/example/ads/{name}.java")
    Path("Main.java").write_text("""import com.example.ads.*;
        public class Main {
            static void attempt(Runnable restore) {
                try { restore.run(); System.out.print("took "); }
                catch (IllegalArgumentException error) { System.out.print("refused "); }
            }
            public static void main(String[] args) {
                Pacer pacer = new Pacer(0.2);
                attempt(() -> pacer.restore(new Pacer(0.1).state()));
                attempt(() -> pacer.restore(new Twin(0.3).state()));
                attempt(() -> new Longer(0.3).restore(pacer.state()));
                attempt(() -> pacer.restore(new double[] {0.3, Double.NaN, 0}));
                attempt(() -> pacer.restore(new double[0]));
                System.out.print(pacer.update(1, 1));
            }
        }""")
    call(HERE, "javac", "Main.java")
    assert call(HERE, "java", "Main") == "took refused refused refused refused 0.1"


def test_go_restores_only_its_own_states(study):
    for name, design in (("one", ONE), ("twin", TWIN)):
        cli("export", study, *design, "--name", name, "--out", f"{name}/pacer.go")
    Path("go.mod").write_text("module m\n\ngo 1.18\n")
    Path("main.go").write_text("""package main
        import ("encoding/json"; "fmt"; "m/one"; "m/twin")
        func main() {
            saved, _ := json.Marshal(twin.NewPacer(0.3))
            p := one.NewPacer(0.2)
            fmt.Print(json.Unmarshal(saved, p), " ", p.Value)
        }""")
    assert call(HERE, "go", "run", ".") == "this state is damaged, or is of another design 0.2"


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_the_states_that_release_0_1_0_saved_carry_on(language):
    for name, saved in SAVED.items():
        source, (pacer, sensor) = generate(coefficients_of(V1 / name, None), language, "pacer"), saved[language]
        p, s = (json.dumps(state)[1:-1] for state in (pacer, sensor))
        if language == "python":
            module = loaded(source)
            (p := module.Pacer(0.9)).restore(pacer)
            (s := module.Sensor()).restore(sensor)
            value = p.update(0.4, s.update(0.4))
        elif language == "c":
            assert set(saved["c_names"]) <= set(re.findall(r"\w+", source))
            Path("main.c").write_text(f"""{source}\n#include <stdio.h>
                int main(void) {{
                    double one[] = {{{p}}}, two[] = {{{s}}}; pacer_t p; pacer_sensor_t s;
                    if (sizeof p != sizeof one || sizeof s != sizeof two) return 1;
                    memcpy(&p, one, sizeof p); memcpy(&s, two, sizeof s);
                    printf("%.17g", pacer_update(&p, 0.4, pacer_sensor_update(&s, 0.4)));
                }}""")
            call(HERE, "gcc", "main.c", "-o", "main", "-lm")
            value = call(HERE, str(Path("main").resolve()))
        elif language == "java":
            main = f"""public static void main(String[] args) {{
                Pacer p = new Pacer(0.9); Sensor s = new Sensor(0);
                p.restore(new double[] {{{p}}}); s.restore(new double[] {{{s}}});
                System.out.print(p.update(0.4, s.update(0.4))); }} }}"""
            Path("Pacer.java").write_text(source.removesuffix("}\n") + main)
            value = call(HERE, "java", "Pacer.java")
        else:
            Path("pacer.go").write_text(source.replace("package pacer", "package main"))
            Path("main.go").write_text(f"""package main
                import ("encoding/json"; "fmt")
                func main() {{
                    p, s := NewPacer(0.9), NewSensor(0)
                    json.Unmarshal([]byte(`{{{p}}}`), p); json.Unmarshal([]byte(`{{{s}}}`), s)
                    fmt.Print(p.Update(0.4, s.Update(0.4)))
                }}""")
            value = call(HERE, "go", "run", "pacer.go", "main.go")
        assert float(value) == pytest.approx(saved["next_lambda"], abs=1e-15)


@pytest.mark.parametrize(
    ("language", "name"),
    [
        *(("java", name) for name in ("class", "Sensor", "Math", "com.int.Pacer", "java.ads.Pacer", "a..b")),
        *(("go", name) for name in ("func", "Type", "a.b")),
        *(("c", name) for name in ("size", "PID", "9lives")),
    ],
)
def test_a_name_that_cannot_compile_is_refused(study, language, name):
    assert "--name" in cli("export", study, *ONE, "--format", language, "--name", name, status=2).stderr


def test_the_extension_of_another_language_is_refused(study):
    assert "--format" in cli("export", study, *ONE, "--out", "pacer.rs", status=2).stderr
    assert not Path("pacer.rs").exists()
    cli("export", study, *ONE, "--out", "pacer.txt")
    assert json.loads(Path("pacer.txt").read_text())["version"] == 4


def test_the_header_and_the_command_say_where_the_integrator_binds(study):
    result = cli("export", study, *ONE, "--format", "python")
    assert all("integrator_limits = [0, 1]" in text for text in (result.stdout, result.stderr))
    assert "thread-safe" in result.stdout
    study.write_text(study.read_text().replace("[loop]", "[loop]\nintegrator_limits = [0, 1]"))
    result = cli("export", study, *ONE, "--format", "python")
    assert "integrator_limits" not in result.output
    assert loaded(result.stdout).Pacer(0.8).update(1, 1) == 0.8
