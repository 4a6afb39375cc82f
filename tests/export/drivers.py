"""Programs that feed the generated code of many designs, in each language.

A program reads lines of `design, action, x, y, z, w, v` and prints one number for each. Action 0 makes a pacer at x
and a sensor at y; 1 updates the pacer; 2 updates the sensor; 3 moves both states to new objects; 4 is 1, with z.
The rest are for a flight, and FLIGHT lists them. A call that can be refused prints 1 if it is. Calls that take or
give a list use the program's own, which "append" and "clear" edit and "item" reads.
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from autodesign.compiler.printers.printer import camel, pascal
from autodesign.flight.reasons import REASONS
from tests.support import unavailable

_CAP = ("set_cost_cap", "set_results")
FLIGHT = (
    "take_off", "update", "update_dated", "set_budget", "renew", "set_utc_offset", "reboot", "allowance", "reason",
    "lambda", "spent", "planned", "append", "clear", "item", "state", "set_paused", "grant", "grants", "gates_ran_out",
    *(NUMBER_SETTERS := ("set_cost_per_event", "set_lambda_max", "set_end", "set_daily_cap", "set_ahead", *_CAP)),
    *(LIST_CALLS := ("set_schedule", "set_design", "restore", "adopt")),
)  # fmt: skip
STRICT = ("-O1", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror")
ACTIONS = {name: number for number, name in enumerate(FLIGHT, 5)}


def _cases(form, source, number_setter, list_call, **others):
    """The code of each action that the flight of this source has."""
    code = others | {name: number_setter(name) for name in NUMBER_SETTERS}
    code |= {name: list_call(name) for name in LIST_CALLS if name != "set_design" or "another period" in source}
    return "\n".join(form.format(ACTIONS[name.rstrip("_")], text) for name, text in code.items())


def call(folder, *command, text=""):
    if not shutil.which(command[0]):
        unavailable(f"{command[0]} is not installed")
    environment = os.environ | {
        "GOCACHE": str(Path(tempfile.gettempdir(), "autodesign-go-cache")),
        "GOFLAGS": "-buildvcs=false",
        "GOPROXY": "off",
    }
    done = subprocess.run(command, cwd=folder, input=text, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr + done.stdout[-2000:]
    return done.stdout


def _feed(folder, rows, *command):
    text = "".join(" ".join(map(repr, row)) + "\n" for row in rows).replace("nan", "NaN")
    return [float(word) for word in call(folder, *command, text=text.replace("inf", "Infinity")).split()]


def act(flight, name, listed, x=0.0, y=0.0, z=0.0):
    """One action on a flight in Python."""
    if name in ("reason", "lambda", "spent", "planned", "gates_ran_out"):
        return REASONS.index(flight.status()[name]) if name == "reason" else flight.status()[name]
    if name in ("append", "clear", "state"):
        listed[:] = flight.state_numbers() if name == "state" else [*listed, x] * (name == "append")
        return len(listed) * (name == "state")
    if name == "grant":  # item y of that for x gates
        return flight.grant(int(x))[int(y)]
    if name == "grants":  # item y of gate x's, where the list is what each gate spent
        return flight.grants(listed)[int(x)][int(y)]
    if name == "item":
        return listed[int(x)]
    inputs = {"update": (x, y), "update_dated": (x, y, z), "renew": (x, y, z), "allowance": ()}.get(name, (x,))
    try:
        return getattr(flight, name.removesuffix("_dated"))(*([listed] if name in LIST_CALLS else inputs)) or 0.0
    except ValueError:
        assert name in NUMBER_SETTERS + LIST_CALLS
        return 1.0


def python(folder, sources, kinds, rows):
    modules = [{} for _ in sources]
    for source, module in zip(sources, modules, strict=True):
        exec(source, module)
    results, listed, pacer, sensor = [], [], None, None
    for design, action, x, y, z, w, v in rows:
        module = modules[design]
        if action == 0:
            pacer, sensor = module["Pacer"](x), module["Sensor"](y)
        elif action == 3:
            saved = json.loads(json.dumps([pacer.state(), sensor.state()]))
            pacer, sensor = module["Pacer"](0.9), module["Sensor"]()
            pacer.restore(saved[0])
            sensor.restore(saved[1])
        elif action == 5:
            flight = module["Flight"](x, y, z, w, v)
        elif action == ACTIONS["reboot"]:
            saved, flight = json.dumps(flight.state(), allow_nan=False), module["Flight"](1, 2, 3, 0.9)
            flight.restore(json.loads(saved))
        elif action > 5:
            results.append(act(flight, FLIGHT[action - 5], listed, x, y, z))
            continue
        inputs = {1: (pacer, x, y), 2: (sensor, x), 4: (pacer, x, y, z)}.get(action)
        results.append(inputs[0].update(*inputs[1:]) if inputs else 0.0)
    return results


def c(folder, sources, kinds, rows, compiler=("gcc", "-std=c99"), strict=STRICT):
    includes = cases = ""
    for i, source in enumerate(sources):
        (folder / f"p{i}.h").write_text(source)
        includes += f'#include "p{i}.h"\n#include "p{i}.h"\n'
        cases += f"""if (design == {i}) {{
            static p{i}_t p, p2; static p{i}_sensor_t s, s2;
            if (action == 0) {{ p{i}_init(&p, x); p{i}_sensor_init(&s, y); }}
            if (action == 1) out = p{i}_update(&p, x, y);
            if (action == 2) out = p{i}_sensor_update(&s, x);
            if (action == 3) {{ p2 = p; s2 = s; p{i}_init(&p, 0.9); p{i}_sensor_init(&s, 0); p = p2; s = s2; }}
            {f"if (action == 4) out = p{i}_update_with_requests(&p, x, y, z);" * ("requests" in kinds[i])}
        }}\n"""
        flying = _cases(
            "if (action == {}) {{ {}; }}",
            source,
            lambda name: f"out = -P_{name}(&f, x)",
            lambda name: f"out = -P_{name}(&f, list, count)",
            take_off="P_init(&f, x, y, z, w, v)",
            update="out = P_update(&f, x, y)",
            update_dated="out = P_update_with_as_of(&f, x, y, z)",
            set_budget="P_set_budget(&f, x)",
            renew="P_renew(&f, x, y, z)",
            set_utc_offset="P_set_utc_offset(&f, x)",
            reboot="double s[1000]; int n = P_state(&f, s); P_init(&f, 1, 2, 3, 0.9, 0); out = P_restore(&f, s, n)",
            allowance="out = P_allowance(&f)",
            reason="while (strcmp(reasons[(int)out], P_status(&f).reason)) out++",
            lambda_="out = P_status(&f).lambda",
            spent="out = P_status(&f).spent",
            planned="out = P_status(&f).planned",
            append="list[count++] = x",
            clear="count = 0",
            item="out = list[(int)x]",
            state="out = count = P_state(&f, list)",
            set_paused="P_set_paused(&f, x > 0)",
            grant="double g[4]; P_grant(&f, (int)x, g); out = g[(int)y]",
            grants="static double g[2000][4]; P_grants(&f, list, count, g); out = g[(int)x][(int)y]",
            gates_ran_out="out = P_status(&f).gates_ran_out",
        )
        flying = f"if (design == {i}) {{ static P_t f; {flying} }}\n".replace("P_", f"p{i}_flight_")
        cases += flying * ("flight" in kinds[i])
    (folder / "main.c").write_text(f"""{includes}#include <stdio.h>
        const char *reasons[] = {{{json.dumps(REASONS)[1:-1]}}};
        double list[2000]; int count;
        int main(void) {{
            int design, action; double x, y, z, w, v;
            while (scanf("%d %d %lf %lf %lf %lf %lf", &design, &action, &x, &y, &z, &w, &v) == 7) {{
                double out = 0; {cases} printf("%.17g\\n", out);
            }}
            return 0;
        }}\n""")
    call(folder, *compiler, *strict, "main.c", "-o", "main", "-lm")
    return _feed(folder, rows, str(folder / "main"))


def cpp(folder, sources, kinds, rows):
    return c(folder, sources, kinds, rows, ("g++", "-std=c++11", "-x", "c++"))


def java(folder, sources, kinds, rows):
    members = cases = ""
    for i, source in enumerate(sources):
        (folder / f"p{i}.java").write_text(source)
        flying = _cases(
            "if (action == {}) {{ {}; }}",
            source,
            lambda name: f"try {{ F.{camel(name)}(x); }} catch (IllegalArgumentException e) {{ return 1; }}",
            lambda name: f"try {{ F.{camel(name)}(list); }} catch (IllegalArgumentException e) {{ return 1; }}",
            take_off=f"f{i} = new p{i}.Flight(x, y, z, w, v)",
            update="return F.update(x, y)",
            update_dated="return F.update(x, y, z)",
            set_budget="F.setBudget(x)",
            renew="F.renew(x, y, z)",
            set_utc_offset="F.setUtcOffset(x)",
            reboot=f"double[] s = F.state(); f{i} = new p{i}.Flight(1, 2, 3); F.restore(s)",
            allowance="return F.allowance()",
            reason=f"return java.util.List.of({json.dumps(REASONS)[1:-1]}).indexOf(F.status().reason)",
            lambda_="return F.status().lambda",
            spent="return F.status().spent",
            planned="return F.status().planned",
            append="list = java.util.Arrays.copyOf(list, list.length + 1); list[list.length - 1] = x",
            clear="list = new double[0]",
            item="return list[(int) x]",
            state="list = F.state(); return list.length",
            set_paused="F.setPaused(x > 0)",
            grant="return F.grant((int) x)[(int) y]",
            grants="return F.grants(list)[(int) x][(int) y]",
            gates_ran_out="return F.status().gatesRanOut",
        )
        flying = flying.replace("F.", f"f{i}.").replace("}; }", "} }")
        members += f"static p{i}.Flight f{i};" * ("flight" in kinds[i])
        members += f"""static p{i} a{i}; static p{i}.Sensor b{i};
            static double run{i}(int action, double x, double y, double z, double w, double v) {{
                {flying * ("flight" in kinds[i])}
                if (action == 0) {{ a{i} = new p{i}(x); b{i} = new p{i}.Sensor(y); }}
                if (action == 3) {{
                    double[] one = a{i}.state(), two = b{i}.state();
                    a{i} = new p{i}(0.9); b{i} = new p{i}.Sensor(0); a{i}.restore(one); b{i}.restore(two);
                }}
                {f"if (action == 4) return a{i}.update(x, y, z);" * ("requests" in kinds[i])}
                return action == 1 ? a{i}.update(x, y) : action == 2 ? b{i}.update(x) : 0;
            }}\n"""
        cases += f"if (v[0] == {i}) out.append(run{i}((int) v[1], v[2], v[3], v[4], v[5], v[6])).append(' ');\n"
    (folder / "Main.java").write_text(f"""public class Main {{ static double[] list = {{}}; {members}
        public static void main(String[] args) throws Exception {{
            var in = new java.io.BufferedReader(new java.io.InputStreamReader(System.in));
            var out = new StringBuilder();
            for (String line; (line = in.readLine()) != null; ) {{
                double[] v = java.util.Arrays.stream(line.split(" ")).mapToDouble(Double::parseDouble).toArray();
                {cases}
            }}
            System.out.println(out);
        }} }}""")
    call(folder, "javac", "-Xlint:all", "-Werror", "-encoding", "ascii", *(p.name for p in folder.glob("*.java")))
    return _feed(folder, rows, "java", "-cp", ".", "Main")


def go(folder, sources, kinds, rows, *, tidy=True):
    imports = members = cases = ""
    for i, source in enumerate(sources):
        (folder / f"p{i}").mkdir()
        (folder / f"p{i}" / "pacer.go").write_text(source)
        imports += f'"contract/p{i}"\n'
        members += f"var a{i} *p{i}.Pacer\nvar b{i} *p{i}.Sensor\n"
        members += f"var f{i} *p{i}.Flight\n" * ("flight" in kinds[i])
        flying = _cases(
            "case {}: {}",
            source,
            lambda name: f"if F.{pascal(name)}(x) != nil {{ out = 1 }}",
            lambda name: f"if F.{pascal(name)}(list) != nil {{ out = 1 }}",
            take_off=f"f{i} = p{i}.NewFlight(x, y, z, v[5], v[6])",
            update="out = F.Update(x, y)",
            update_dated="out = F.UpdateWithAsOf(x, y, z)",
            set_budget="F.SetBudget(x)",
            renew="F.Renew(x, y, z)",
            set_utc_offset="F.SetUtcOffset(x)",
            reboot=f"var f p{i}.Flight; move(f{i}, &f); f{i} = &f",
            allowance="out = F.Allowance()",
            reason="for reasons[int(out)] != F.Status().Reason { out++ }",
            lambda_="out = F.Status().Lambda",
            spent="out = F.Status().Spent",
            planned="out = F.Status().Planned",
            append="list = append(list, x)",
            clear="list = nil",
            item="out = list[int(x)]",
            state="list = F.State(); out = float64(len(list))",
            set_paused="F.SetPaused(x > 0)",
            grant="out = F.Grant(int(x))[int(y)]",
            grants="out = F.Grants(list)[int(x)][int(y)]",
            gates_ran_out="out = F.Status().GatesRanOut",
        ).replace("F.", f"f{i}.")
        cases += f"""if design == {i} {{ switch action {{
            {flying * ("flight" in kinds[i])}
            case 0: a{i}, b{i} = p{i}.NewPacer(x), p{i}.NewSensor(y)
            case 1: out = a{i}.Update(x, y)
            case 2: out = b{i}.Update(x)
            case 3: a, b := p{i}.NewPacer(0.9), p{i}.NewSensor(0); move(a{i}, a); move(b{i}, b); a{i}, b{i} = a, b
            {f"case 4: out = a{i}.UpdateWithRequests(x, y, z)" * ("requests" in kinds[i])}
        }} }}\n"""
    assert not tidy or call(folder, "gofmt", "-d", ".") == ""
    (folder / "go.mod").write_text("module contract\n\ngo 1.18\n")
    (folder / "main.go").write_text(f"""package main
        import ("bufio"; "encoding/json"; "fmt"; "os"; "strconv"; "strings"\n{imports})
        {members}
        var list []float64
        var reasons = []string{{{json.dumps(REASONS)[1:-1]}}}
        func move(from, to any) {{
            data, _ := json.Marshal(from)
            if err := json.Unmarshal(data, to); err != nil {{ panic(err) }}
        }}
        func main() {{
            for in := bufio.NewScanner(os.Stdin); in.Scan(); {{
                var v [7]float64
                for i, word := range strings.Fields(in.Text()) {{ v[i], _ = strconv.ParseFloat(word, 64) }}
                design, action, x, y, z, out := v[0], v[1], v[2], v[3], v[4], 0.0
                _ = z
                {cases} fmt.Println(out)
            }}
        }}""")
    if tidy:
        call(folder, "go", "vet", "./...")
    call(folder, "go", "build", "-o", "main", ".")
    return _feed(folder, rows, str(folder / "main"))
