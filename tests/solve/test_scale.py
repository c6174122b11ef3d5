"""Batches, single precision, and models too large for straight-line code."""

import csv
import io
import math
import random
import re
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import relc
from benchmarks import families, suite
from tests.conftest import ROOT
from tests.support.random_models import PARAMETERS, random_model, random_point
from tests.support.targets import C_FLAGS, TARGETS, Job, close, javac, run, run_everywhere
from tests.support.tools import need

C_BATCH = """
    {{ static {m}_workspace work; static double value[N]; static bool holds[N], ok[N]; static int status[N];
    {m}_param_columns in = {{a, b, c, d, e}};
    {m}_result_columns out = {{.q0 = {{value, holds}}, .ok = ok}};
    size_t failed = {m}_evaluate_batch(N, &in, &out, status, &work);
    for (int i = 0; i < N; i++) {{
        {m}_params one = {{a[i], b[i], c[i], d[i], e[i]}}; {m}_results r;
        int found = {m}_evaluate(&one, &r, &work);
        failed -= found != 0; refused += found != 0;
        if (found != status[i] || r.ok != ok[i] || r.q0.holds != holds[i] || !same(r.q0.value, value[i])) return 1;
    }}
    if (failed) return 2; }}"""
JAVA_BATCH = """
    {{ {m}.ParamColumns in = new {m}.ParamColumns(); {m}.ResultColumns out = new {m}.ResultColumns();
    in.a = a; in.b = b; in.c = c; in.d = d; in.e = e; int[] status = new int[N];
    out.q0.value = new double[N]; out.q0.holds = new boolean[N]; out.ok = new boolean[N];
    int failed = {m}.evaluateBatch(N, in, out, status, new {m}.Workspace());
    for (int i = 0; i < N; i++) {{
        {m}.Params one = new {m}.Params(); {m}.Results r = new {m}.Results(); String why = "ok";
        one.a = a[i]; one.b = b[i]; one.c = c[i]; one.d = d[i]; one.e = e[i];
        try {{ {m}.evaluate(one, r, new {m}.Workspace()); }}
        catch (IllegalArgumentException x) {{ why = x.getMessage(); failed--; refused++; }}
        if (!why.equals({m}.message(status[i])) || r.ok != out.ok[i] || r.q0.holds != out.q0.holds[i]
            || Double.compare(r.q0.value, out.q0.value[i]) != 0) throw new AssertionError("{m} " + i);
    }}
    if (failed != 0) throw new AssertionError(); }}"""


@pytest.mark.slow
def test_a_batch_gives_what_single_calls_give(tmp_path):
    rng, rows, count = random.Random(1), 300, 16
    choices = [0.0, 1.0, 0.5, 0.3, 0.9, 0.25, 1e-200] * 8 + [1.5, math.nan]
    columns = {p: ", ".join(map(repr, rng.choices(choices, k=rows))) for p in PARAMETERS}
    for seed in range(count):
        text = random_model(seed, logic="full", choices=seed % 3 == 0, properties=2).text
        relc.compile(
            relc.loads(text.replace("model random", f"model m{seed}")),
            "c,java",
            tmp_path,
            batch=True,
        )
    (tmp_path / "main.c").write_text(
        "".join(f'#include "m{seed}.c"\n' for seed in range(count))
        + f"#include <math.h>\n#include <stdio.h>\n#define N {rows}\n"
        + "".join(
            f"static const double {p}[] = {{{v.replace('nan', 'NAN')}}};\n"
            for p, v in columns.items()
        )
        + "static bool same(double x, double y) { return x == y || fabs(x - y) < 1e-14 * x || (x != x && y != y); }\n"
        + f"int main(void) {{ int refused = 0; {''.join(C_BATCH.format(m=f'm{s}') for s in range(count))}"
        + 'printf("%d", refused); }\n'
    )
    run(["cc", *C_FLAGS, "-O2", "main.c"], cwd=tmp_path)
    (tmp_path / "Main.java").write_text(
        f"public class Main {{ static final int N = {rows};"
        + "".join(
            f"static double[] {p} = {{{v.replace('nan', 'Double.NaN')}}};"
            for p, v in columns.items()
        )
        + "public static void main(String[] z) { int refused = 0;"
        + f"{''.join(JAVA_BATCH.format(m=f'M{s}') for s in range(count))} System.out.print(refused); }} }}"
    )
    javac(tmp_path, "Main.java")
    for command in ([tmp_path / "a.out"], ["java", "Main"]):
        assert 0.1 < int(run(command, cwd=tmp_path)) / (rows * count) < 0.5


@pytest.mark.parametrize(
    ("compiler", "flag"), [("gcc", "-fopt-info-vec-optimized"), ("clang", "-Rpass=loop-vectorize")]
)
@pytest.mark.parametrize("name", ["family", "retry", "messaging"])
def test_compilers_report_the_batch_loop_as_vectorised(compiler, flag, name, tmp_path):
    need(compiler)
    text = (
        families.paper(60, 4).rel()
        if name == "family"
        else (ROOT / f"examples/{name}.rel").read_text()
    )
    _, source = relc.compile(relc.loads(text), "c", tmp_path, batch=True).files
    lines = [n for n, text in enumerate(source.read_text().split("\n")) if "_bits doubt =" in text]
    done = subprocess.run(
        [compiler, "-O2", flag, "-c", source], cwd=tmp_path, capture_output=True, text=True
    )
    assert lines
    for line in lines:
        assert re.search(rf"\.c:{line}:\d+: .*vectorized", done.stderr), done.stderr


@pytest.mark.parametrize(("compiler", "real"), [("gcc", "double"), ("clang", "float")])
def test_a_long_batch_in_stages_gives_what_single_calls_give(compiler, real, tmp_path):
    """Long enough for the wide vectors. Each parameter in turn is given each odd value."""
    need(compiler)
    family = families.paper(60, 4)
    model = relc.loads(family.rel("P>0.5 [ F Success ]") + "param idle in [0, 5] = 1")
    relc.compile(model, "c", tmp_path, batch=True, real=real)
    names = [parameter.name for parameter in model.parameters]
    (tmp_path / "main.c").write_text(f"""
        #include <math.h>
        #include <stdio.h>
        #include "family.h"
        enum {{ N = 2000, K = {len(names)} }};
        static {real} x[K][N], value[N]; static int status[N];
        int main(void) {{
            const family_params nominal = FAMILY_NOMINAL;
            const double odd[] = {{-0.0, -1e-30, 1.0000002, 6, NAN, INFINITY, -INFINITY, -3, 0}};
            family_param_columns in = {{{", ".join(f"x[{k}]" for k in range(len(names)))}}};
            family_result_columns out = {{.result = {{.value = value}}}};
            for (int i = 0; i < N; i++) {{
                {"".join(f"x[{k}][i] = nominal.{name};" for k, name in enumerate(names))}
                if (i % 2) x[i / 2 % K][i] = ({real})odd[i / 2 / K % 9];
            }}
            printf("%d", (int)family_evaluate_batch(N, &in, &out, status, 0));
            for (int i = 0; i < N; i++) {{
                family_params one = {{{", ".join(f"x[{k}][i]" for k in range(len(names)))}}};
                family_results r;
                if (family_evaluate(&one, &r, 0) != status[i]) return 1;
                if (!status[i] && !(fabs(r.result.value - value[i]) < {1e-14 if real == "double" else 1e-6})) return 2;
            }}
        }}""")
    run([compiler, *C_FLAGS, "-O2", "-c", "family.c"], cwd=tmp_path)
    run([compiler, "main.c", "family.o", "-lm"], cwd=tmp_path)
    assert 950 < int(run([tmp_path / "a.out"])) < 1000


def test_a_batch_may_write_over_its_input(tmp_path):
    """The squares of -0.5 and 1e-200 are valid inputs, at which the requirement holds."""
    text = """model m param p in [0, 1] initial A final B, C require v: P<=0.3 [ F B ]
        state A { p*p -> B, else -> C }"""
    relc.compile(relc.loads(text), "c,java", tmp_path, batch=True)
    fill = "for (int i = 0; i < 99; i++) x[i] = i % 3 == 0 ? 0.5 : i % 3 == 1 ? -0.5 : 1e-200;"
    (tmp_path / "main.c").write_text(f"""#include <stdio.h>
        #include "m.h"
        int main(void) {{ double x[99]; bool ok[99]; {fill}
            m_param_columns in = {{x}}; m_result_columns out = {{.v = {{.value = x}}, .ok = ok}};
            m_evaluate_batch(99, &in, &out, 0, 0);
            for (int i = 0; i < 99; i++) printf("%g %s ", x[i], ok[i] ? "true" : "false"); }}""")
    (tmp_path / "Main.java").write_text(f"""public class Main {{
        public static void main(String[] a) {{ double[] x = new double[99]; {fill}
            M.ParamColumns in = new M.ParamColumns(); M.ResultColumns out = new M.ResultColumns();
            in.p = out.v.value = x; out.ok = new boolean[99];
            M.evaluateBatch(99, in, out, null, new M.Workspace());
            for (int i = 0; i < 99; i++) System.out.print(x[i] + " " + out.ok[i] + " "); }} }}""")
    run(["cc", "-O2", "main.c", "m.c"], cwd=tmp_path)
    javac(tmp_path, "Main.java")
    for command in ([tmp_path / "a.out"], ["java", "Main"]):
        assert run(command, cwd=tmp_path).lower() == "0.25 true nan false nan false " * 33


def test_eval_of_a_table(relc_cli):
    Path("in.csv").write_text("Z;x;note\n0,01;0;a\n0;0,5;b\n0;0,05;c\n")
    ran = relc_cli("eval", "examples/messaging.rel", "--inputs", "in.csv")
    first, bad, last = csv.DictReader(io.StringIO(ran.out))
    assert (ran.status, first["R1.holds"], last["results.ok"], bad["R1.value"]) == (
        2,
        "false",
        "true",
        "",
    )
    assert close(float(first["R1.value"]), Fraction(9, 1000) / Fraction("0.8515"))
    assert "in.csv:3:1: error: row 3: the arcs of state Login" in ran.err
    assert "column 'note' is no parameter" in ran.err

    Path("in.csv").write_text("x\n0.999\n0.99\n")
    ran = relc_cli("eval", "examples/trading.rel", "--inputs", "in.csv", "--json")
    assert (ran.status, [row["results"]["booked"]["holds"] for row in ran.json["rows"]]) == (
        1,
        [True, False],
    )

    Path("in.csv").write_text("ok,persits\n0.5,0.5\n")
    assert (
        "did you mean 'persist'" in relc_cli("eval", "examples/retry.rel", "--inputs", "in.csv").err
    )
    Path("in.csv").write_text("ok\n0.5\nmuch\n")
    assert (
        relc_cli("eval", "examples/retry.rel", "--inputs", "in.csv", "--out", "out.csv").status == 2
    )
    assert not Path("out.csv").exists()


@pytest.mark.slow
def test_the_numpy_path_agrees_with_the_oracle(relc_cli):
    for seed in range(30):
        model, rng = random_model(seed, logic="full"), random.Random(seed)
        points = [
            {p: v if v > 1e-9 or not v else Fraction(1, 8) for p, v in random_point(rng).items()}
            for _ in range(4)
        ]
        Path("m.rel").write_text(model.text)
        Path("in.csv").write_text(
            "\n".join(
                ",".join(row)
                for row in [PARAMETERS, *([repr(float(v)) for v in p.values()] for p in points)]
            )
        )
        for point, row in zip(
            points,
            relc_cli("eval", "m.rel", "--inputs", "in.csv", "--json").json["rows"],
            strict=True,
        ):
            for name, (value, holds) in model.expected(point).items() if "results" in row else ():
                found = row["results"][name]
                assert found["holds"] == holds, (seed, name)
                assert found["value"] is None or close(float(found["value"]), value), (seed, name)


@pytest.mark.parametrize("choices", [False, True])
@pytest.mark.slow
def test_single_precision(choices, tmp_path):
    values = [Fraction(float(np.float32(v))) for v in (0, 1, 0, 1, 0.5, 0.3, 0.97, 1e-3)]
    models = [
        random_model(seed, logic="full", choices=choices, most_states=5) for seed in range(40)
    ]
    rng = random.Random(2)
    jobs = [
        Job(
            m.text,
            [{p: rng.choice(values) for p in PARAMETERS} for _ in range(4)],
            {"real": "float"},
        )
        for m in models
    ]
    outcomes = run_everywhere(jobs, tmp_path, ("c",), ("cc", *C_FLAGS, "-Wdouble-promotion"))["c"]
    assert not any(
        re.search(r"\bdouble\b", path.read_text()) for path in tmp_path.glob("m[0-9]*.[ch]")
    )
    refused = 0
    for model, job, found in zip(models, jobs, outcomes, strict=True):
        for point, actual in zip(job.points, found, strict=True):
            refused += isinstance(actual, str) and "underflow" in actual
            for name, (value, holds) in (
                model.expected(point).items() if isinstance(actual, dict) else ()
            ):
                assert actual[name][1] == holds, (model.text, point, name)
                assert close(actual[name][0], value, 1e-5) or (
                    actual[name][0] is None and value < 1e-30
                )
    assert refused < 20


def test_single_precision_reports_underflow(tmp_path):
    text = """model m param p initial A state A { p -> B, else -> C } state B { p -> D, else -> C }
        final C, D query q: P=? [ F D ]"""
    ((fine, lost),) = run_everywhere(
        [Job(text, [{"p": 2.0**-50}, {"p": 1e-25}], {"real": "float"})], tmp_path, ("c",)
    )["c"]
    assert fine["q"][0] == 2.0**-100
    assert "underflow" in lost


@pytest.mark.slow
def test_oversized_models_stay_within_each_languages_limits(tmp_path):
    """A tape, a dense loop with 500 inputs, and straight-line code in many parts."""
    chosen = [families.layered(9_000, 5), families.paper(200, 50), families.layered(900, 5)]
    outcomes = run_everywhere(
        [Job(family.rel()) for family in chosen], tmp_path, c_command=("cc", *C_FLAGS, "-O0")
    )
    assert ["play(" in (tmp_path / f"m{i}.c").read_text() for i in range(3)] == [True, False, False]
    for target in TARGETS:
        for found, expected in zip(outcomes[target], outcomes["eval"], strict=True):
            assert close(found[0]["result"][0], expected[0]["result"][0])
    listing = run(["javap", "-c", "-p", *tmp_path.glob("M[0-9].class")])
    assert max(map(int, re.findall(r"(?m)^ +(\d+): [a-z]", listing))) < 8000


GRID = """dtmc const double p; const double q;
module m n : [0..40]; a : [0..40]; turn : bool;
  [] n<40 & !turn -> p : (a'=a+1)&(n'=n+1)&(turn'=true) + 1-p : (a'=max(a-1, 0))&(n'=n+1)&(turn'=true);
  [] n<40 & turn -> q*(a+1)/50 : (a'=floor(a/2))&(turn'=false) + q*(49-a)/50 : (turn'=false) + 1-q : (n'=n+1)&(turn'=false);
  [] n=40 -> true;
endmodule"""


def test_few_parameters_become_one_polynomial(tmp_path):
    (tmp_path / "grid.pm").write_text(GRID)
    model = relc.load(tmp_path / "grid.pm", properties=["P>0 [ F n=40 & a>2 ]", "P=? [ G a<7 ]"])
    made = relc.compile(model, "c", tmp_path)
    assert made.method == "polynomial"
    assert made.operations < relc.compile(model, "c", tmp_path, method="elimination").operations
    points = [{"p": p, "q": q} for p in (0, 1, 0.3, 1e-9) for q in (0, 1, 0.75)]
    outcomes = run_everywhere([Job("", points, model=model)], tmp_path, ("eval", "c"))
    for found, expected in zip(outcomes["c"][0], outcomes["eval"][0], strict=True):
        for name, (value, holds) in expected.items():
            assert close(found[name][0], value) and found[name][1] == holds


@pytest.mark.skipif(not suite.FOLDER.is_dir(), reason="needs the PRISM benchmark suite")
def test_nand(tmp_path):
    folder = suite.FOLDER / "dtmcs/nand"
    options = {"constants": {"N": 20, "K": 1}, "parameters": ["perr", "prob1"]}
    model = relc.load(folder / "nand.pm", property_files=folder / "reliable.pctl", **options)
    outcomes = run_everywhere([Job("", model=model)], tmp_path, ("python",))
    assert close(outcomes["python"][0][0]["reliable"][0], 0.28641904, 1e-7)
    assert int(re.search(r"in (\d+) arithmetic", (tmp_path / "m0.py").read_text())[1]) <= 20_000


def test_requirements_share_their_work(tmp_path):
    text = families.paper(300, 4).rel()
    more = "require a: P<=0.5 [ F Failure ] query b from s7: P=? [ F Success ] query c: 2*result"
    alone, together = (
        relc.compile(relc.loads(t), "c", tmp_path).operations for t in (text, text + more)
    )
    assert together < 1.5 * alone


def test_the_service_workflow_is_small(tmp_path):
    path = ROOT / "examples/workflow.rel"
    assert path.read_text() == families.workflow()
    assert relc.compile(relc.load(path), "c", tmp_path).operations <= 450
