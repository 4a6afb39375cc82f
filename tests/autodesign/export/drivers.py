"""Programs that feed the generated code of many designs, in each language.

A program reads lines of `design, action, x, y, z, w, v` and prints one number for each. Action 0 makes a pacer at x
and a sensor at y; 1 updates the pacer; 2 updates the sensor; 3 moves both states to new objects; 4 is 1, with z.
Where there is a flight, 5 makes one; 6 updates it; 7 does so with as_of z; 8 sets its budget; 9 renews it; 10 sets its
UTC offset; and 11 moves its state to a new one.
"""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import unavailable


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


def python(folder, sources, kinds, rows):
    modules = [{} for _ in sources]
    for source, module in zip(sources, modules, strict=True):
        exec(source, module)
    results, pacer, sensor = [], None, None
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
        elif action == 11:
            saved, flight = json.dumps(flight.state(), allow_nan=False), module["Flight"](1, 2, 3, 0.9)
            flight.restore(json.loads(saved))
        if action in range(6, 11):
            name, *inputs = [
                ("update", x, y),
                ("update", x, y, z),
                ("set_budget", x),
                ("renew", x, y, z),
                ("set_utc_offset", x),
            ][action - 6]
            results.append(getattr(flight, name)(*inputs) or 0.0)
            continue
        inputs = {1: (pacer, x, y), 2: (sensor, x), 4: (pacer, x, y, z)}.get(action)
        results.append(inputs[0].update(*inputs[1:]) if inputs else 0.0)
    return results


def c(folder, sources, kinds, rows, compiler=("gcc", "-std=c99")):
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
        cases += f"""if (design == {i}) {{
            static p{i}_flight_t f, f2;
            if (action == 5) p{i}_flight_init(&f, x, y, z, w, v);
            if (action == 6) out = p{i}_flight_update(&f, x, y);
            if (action == 7) out = p{i}_flight_update_with_as_of(&f, x, y, z);
            if (action == 8) p{i}_flight_set_budget(&f, x);
            if (action == 9) p{i}_flight_renew(&f, x, y, z);
            if (action == 10) p{i}_flight_set_utc_offset(&f, x);
            if (action == 11) {{ f2 = f; p{i}_flight_init(&f, 1, 2, 3, 0.9, 0); f = f2; }}
        }}\n""" * ("flight" in kinds[i])
    (folder / "main.c").write_text(f"""{includes}#include <stdio.h>
        int main(void) {{
            int design, action; double x, y, z, w, v;
            while (scanf("%d %d %lf %lf %lf %lf %lf", &design, &action, &x, &y, &z, &w, &v) == 7) {{
                double out = 0; {cases} printf("%.17g\\n", out);
            }}
            return 0;
        }}\n""")
    strict = ["-O1", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]
    call(folder, *compiler, *strict, "main.c", "-o", "main", "-lm")
    return _feed(folder, rows, str(folder / "main"))


def cpp(folder, sources, kinds, rows):
    return c(folder, sources, kinds, rows, ("g++", "-std=c++11", "-x", "c++"))


def java(folder, sources, kinds, rows):
    members = cases = ""
    for i, source in enumerate(sources):
        (folder / f"p{i}.java").write_text(source)
        flying = f"""if (action == 5) f{i} = new p{i}.Flight(x, y, z, w, v);
            if (action == 6) return f{i}.update(x, y);
            if (action == 7) return f{i}.update(x, y, z);
            if (action == 8) f{i}.setBudget(x);
            if (action == 9) f{i}.renew(x, y, z);
            if (action == 10) f{i}.setUtcOffset(x);
            if (action == 11) {{ double[] s = f{i}.state(); f{i} = new p{i}.Flight(1, 2, 3, 0.9); f{i}.restore(s); }}"""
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
    (folder / "Main.java").write_text(f"""public class Main {{ {members}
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


def go(folder, sources, kinds, rows):
    imports = members = cases = ""
    for i, source in enumerate(sources):
        (folder / f"p{i}").mkdir()
        (folder / f"p{i}" / "pacer.go").write_text(source)
        imports += f'"contract/p{i}"\n'
        members += f"var a{i} *p{i}.Pacer\nvar b{i} *p{i}.Sensor\n"
        members += f"var f{i} *p{i}.Flight\n" * ("flight" in kinds[i])
        flying = f"""case 5: f{i} = p{i}.NewFlight(x, y, z, v[5], v[6])
            case 6: out = f{i}.Update(x, y)
            case 7: out = f{i}.UpdateWithAsOf(x, y, z)
            case 8: f{i}.SetBudget(x)
            case 9: f{i}.Renew(x, y, z)
            case 10: f{i}.SetUtcOffset(x)
            case 11: f := p{i}.NewFlight(1, 2, 3, 0.9, 0); move(f{i}, f); f{i} = f"""
        cases += f"""if design == {i} {{ switch action {{
            {flying * ("flight" in kinds[i])}
            case 0: a{i}, b{i} = p{i}.NewPacer(x), p{i}.NewSensor(y)
            case 1: out = a{i}.Update(x, y)
            case 2: out = b{i}.Update(x)
            case 3: a, b := p{i}.NewPacer(0.9), p{i}.NewSensor(0); move(a{i}, a); move(b{i}, b); a{i}, b{i} = a, b
            {f"case 4: out = a{i}.UpdateWithRequests(x, y, z)" * ("requests" in kinds[i])}
        }} }}\n"""
    assert call(folder, "gofmt", "-d", ".") == ""
    (folder / "go.mod").write_text("module contract\n\ngo 1.18\n")
    (folder / "main.go").write_text(f"""package main
        import ("bufio"; "encoding/json"; "fmt"; "os"; "strconv"; "strings"\n{imports})
        {members}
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
    call(folder, "go", "vet", "./...")
    call(folder, "go", "build", "-o", "main", ".")
    return _feed(folder, rows, str(folder / "main"))
