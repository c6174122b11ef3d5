"""The generated files: their interfaces, their limits, and names and text that could break them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

import relc
from benchmarks import families
from tests.conftest import ROOT
from tests.support import oracle
from tests.support.targets import (
    C_FLAGS,
    TARGETS,
    Job,
    close,
    import_file,
    javac,
    run,
    run_everywhere,
)
from tests.support.tools import need

GENERATED = ROOT / "generated"
EXAMPLES = sorted((ROOT / "examples").glob("*.rel"))


def contents(folder):
    paths = (p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_the_committed_evaluators_are_fresh(hash_seed, tmp_path):
    script = """
import sys, pathlib, relc
for path in map(pathlib.Path, sys.argv[1:]):
    relc.compile(relc.load(path), "python,c,java", path.stem)"""
    environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
    run([sys.executable, "-c", script, *EXAMPLES], cwd=tmp_path, env=environment)
    assert contents(tmp_path) == contents(GENERATED), "run `make generated`"


def test_the_hosts_report_a_pass_and_a_violation(tmp_path):
    hosts, made = ROOT / "examples/hosts", GENERATED / "messaging"
    run(
        [
            "cc",
            *C_FLAGS,
            f"-I{made}",
            hosts / "host.c",
            made / "messaging.c",
            "-o",
            tmp_path / "host",
        ]
    )
    javac(tmp_path, hosts / "Host.java", made / "Messaging.java")
    environment = {**os.environ, "PYTHONPATH": str(made), "PYTHONDONTWRITEBYTECODE": "1"}
    for host in ([sys.executable, hosts / "host.py"], ["./host"], ["java", "Host"]):
        assert run([*host, "0.0005"], cwd=tmp_path, env=environment).endswith("0.000529 holds\n")
        assert run([*host, "0.01"], cwd=tmp_path, env=environment).endswith("0.010570 VIOLATED\n")


def test_c_needs_no_library_and_has_no_mutable_global(tmp_path):
    relc.compile(relc.loads(families.paper(30, 3).rel("P=? [ F<=100 Success ]")), "c", tmp_path)
    for source in [*GENERATED.glob("*/*.c"), tmp_path / "family.c"]:
        run(
            [
                "cc",
                *C_FLAGS,
                "-ffreestanding",
                "-fno-stack-protector",
                "-c",
                source,
                "-o",
                tmp_path / "x.o",
            ]
        )
        kinds = {line.split()[-2] for line in run(["nm", tmp_path / "x.o"]).splitlines()}
        assert kinds <= set("TtRr"), source


def test_two_models_link_into_one_cpp_program(tmp_path):
    need("c++")
    (tmp_path / "main.cpp").write_text("""
        #include "messaging.h"
        #include "retry.h"
        int main() {
            messaging_params a = {0.02, 0.9, 0.0005};
            retry_params b = {0.9, 0.8, 2};
            messaging_results x; retry_results y; messaging_workspace v; retry_workspace w;
            return messaging_evaluate(&a, &x, &v) || retry_evaluate(&b, &y, &w) || !x.ok || !y.ok;
        }""")
    sources = [GENERATED / name / f"{name}.c" for name in ("messaging", "retry")]
    includes = [f"-I{source.parent}" for source in sources]
    run(["cc", *C_FLAGS, "-c", *sources], cwd=tmp_path)
    for parts in (["messaging.o", "retry.o"], ["-x", "c++", *sources]):
        run(["c++", "-Wall", "-Wextra", "-Werror", *includes, "main.cpp", *parts], cwd=tmp_path)
        run([tmp_path / "a.out"])


def test_c_refuses_fast_math():
    command = ["cc", "-ffast-math", "-fsyntax-only", GENERATED / "retry/retry.c"]
    assert "-ffast-math" in subprocess.run(command, capture_output=True, text=True).stderr


def test_python_is_typed_and_parses_as_3_9(tmp_path):
    import ast

    model = relc.loads(families.paper(30, 20).rel("P=? [ F<=99 P>0.5 [ F Success ] ]"))
    paths = [*relc.compile(model, "python", tmp_path).files, *GENERATED.glob("*/*.py")]
    for path in paths:
        ast.parse(path.read_text(), feature_version=(3, 9))
    run([sys.executable, "-m", "mypy", "--strict", *paths], cwd=tmp_path)


def test_python_interface(tmp_path):
    made = relc.compile(
        relc.loads(families.paper(20, 2).rel("P=? [ F<=200 Success ]")), "python", tmp_path
    )
    module = import_file(made.files[0])
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: module.evaluate().result.value, range(16)))) == 1
    messaging = import_file(
        relc.compile(relc.load(ROOT / "examples/messaging.rel"), "python", tmp_path).files[0]
    )
    assert messaging.PARAMETERS == ("x", "y", "z")
    assert messaging.evaluate(x=0, y=1, z=Fraction(1, 2)).R2.value == 0.5
    for bad in (None, "much", 10**400):
        with pytest.raises(ValueError, match="parameter z"):
            messaging.evaluate(z=bad)


AWKWARD = r"""
model three_modules
param lambda = 1/2, lambda_ = 1/2, int = 1/2, class = 1/2, é = 1/2, µ = 1/2, μ = 1/2, 𐐀 = 1/2
param in = 1, out = 1, w = 1, t1 = 1, _t1 = 1, float = 1, _ = 1, NULL = 1, status = 1, NAN = 1
initial Étape
state Étape {
  lambda*lambda_*int*class*é*µ*μ*𐐀*in*out*w*t1*_t1*float*_*NULL*status*NAN -> B, else -> C
}
final B, C
label "*/ /* \u000a ??/ \"\"\" \\ %s {x} @see <b>" = B
require ok: P>0.001 [ F "*/ /* \u000a ??/ \"\"\" \\ %s {x} @see <b>" ]
query None: P=? [ F B ]
query Result: P=? [ F B ]
query __private: P=? [ F B ]
query value: P=? [ F B ]
"""


def test_awkward_names_and_text(tmp_path):
    relc.compile(relc.loads(AWKWARD), TARGETS, tmp_path, java_package="org.example")
    module = import_file(tmp_path / "three_modules.py")
    assert module.PARAMETERS[:5] == ("lambda__", "lambda_", "int", "class_", "é")
    results = module.evaluate(lambda__=1, é=1, float=0.5, w=1)
    assert (results.ok_.value, results.None_.value, results.Result.value) == (2**-7,) * 3
    assert results.ok is True

    count = len(module.PARAMETERS)
    (tmp_path / "main.c").write_text(f"""
        #include <math.h>
        #include <stdio.h>
        #include "three_modules.h"
        int main(void) {{
            three_modules_params in = {{{", ".join(["1"] * count)}}};
            three_modules_results out;
            three_modules_workspace work;
            in.lambda = in.int_ = in.class_ = in.é = in.NULL_ = 0.5;
            if (three_modules_evaluate(&in, &out, &work) != THREE_MODULES_OK) return 1;
            return printf("%g %d", out.ok_.value, out.ok) < 0;
        }}""")
    run(["cc", *C_FLAGS, "main.c", "three_modules.c"], cwd=tmp_path)
    assert run([tmp_path / "a.out"]) == "0.03125 1"

    (tmp_path / "Main.java").write_text(r"""
        import org.example.ThreeModules;
        public class Main { public static void main(String[] a) {
            ThreeModules.Params in = new ThreeModules.Params();
            in.lambda = in.int_ = in.class_ = in.\u00e9 = 1;
            System.out.print(ThreeModules.evaluate(in).ok_.value);
        } }""")
    javac(tmp_path, "-encoding", "ascii", "Main.java", "ThreeModules.java")
    assert run(["java", "Main"], cwd=tmp_path) == "0.0625"
    need("c++")
    run(["c++", "-Wall", "-Werror", "-fsyntax-only", "-x", "c++", "three_modules.c"], cwd=tmp_path)


def test_awkward_model_names(tmp_path):
    for name in ("class", "int", "math", "results", "string", "_1", "stdint"):
        model = relc.loads(f"model {name} initial A final A query q: P=? [ F A ]")
        python, *_ = relc.compile(model, TARGETS, tmp_path).files
        script = f"import {python.stem} as m; print(m.evaluate().q.value)"
        assert run([sys.executable, "-c", script], cwd=tmp_path) == "1.0\n"
    run(["cc", *C_FLAGS, "-I.", "-c", *tmp_path.glob("*.c")], cwd=tmp_path)
    javac(tmp_path, *tmp_path.glob("*.java"))


def exact_reachability(family):
    def probability(text):
        return Fraction(family.nominal.get(text, text))

    chain = [{t: probability(p) for p, t in rows[0]} for rows in family.choices] + [{}, {}]
    return oracle.until(chain, set(range(len(chain))), {family.success})[0]


def test_the_papers_family(tmp_path):
    small, full = families.paper(30, 4), families.paper(500, 4)
    jobs = [Job(small.rel(), options={"method": m}) for m in ("cofactor", "elimination")]
    jobs += [Job(full.rel(), options={"method": m}) for m in ("cofactor", "elimination")]
    exact = exact_reachability(small)
    outcomes = run_everywhere(jobs, tmp_path)
    for outcome in outcomes.values():
        values = [points[0]["result"][0] for points in outcome]
        assert close(values[0], exact) and close(values[1], exact)
        assert all(close(value, outcomes["eval"][2][0]["result"][0]) for value in values[2:])
    assert relc.compile(relc.loads(full.rel()), "c", tmp_path).operations <= 700


def test_the_count_of_operations_is_that_of_the_code(tmp_path):
    made = relc.compile(relc.load(ROOT / "examples/cheung.rel"), "python", tmp_path)
    executed = []

    def counting(name):
        return lambda a, b: executed.append(name) or Counted(getattr(float, name)(a, b))

    names = [f"__{side}{op}__" for side in ("", "r") for op in ("add", "sub", "mul", "truediv")]
    Counted = type("Counted", (float,), {name: counting(name) for name in names})
    module = import_file(made.files[0])
    module.float = Counted
    module.evaluate()
    assert len(executed) == made.operations


def test_cofactors_refuse_a_block_that_is_too_large(tmp_path):
    with pytest.raises(relc.RelcError, match="elimination"):
        relc.compile(relc.loads(families.paper(40, 16).rel()), "c", tmp_path, method="cofactor")


def test_a_longer_horizon_is_no_more_code(tmp_path):
    def sizes(steps):
        model = relc.loads(families.paper(20, 2).rel(f"P=? [ F<={steps} Success ]"))
        return [len(path.read_text()) for path in relc.compile(model, TARGETS, tmp_path).files]

    # The bound and the count of operations are themselves a few digits longer.
    assert all(b <= a + 30 for a, b in zip(sizes(10_000), sizes(10_000_000), strict=True))


def test_inner_truths_that_cannot_change_still_fold(tmp_path):
    def kernel(formula):
        return relc.compile(relc.loads(families.paper(100, 2).rel(formula)), "c", tmp_path).kernel

    assert kernel("P=? [ P>0.001 [ F Success ] U Success ]") == 2
    assert kernel("P=? [ P>0.001 [ F<=40 Success ] U Success ]") == 2
