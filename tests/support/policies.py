"""Runs generated policies in each target, and judges them by the oracle."""

import math
import random
import re
from dataclasses import dataclass, replace
from fractions import Fraction

import relc
from tests.support import oracle
from tests.support.random_models import RandomModel
from tests.support.targets import C_FLAGS, import_file, javac, run


@dataclass
class _Restricted(oracle.Checker):
    """Inner formulas keep the truth that they have in `whole`. State s stands for s mod its size."""

    whole: oracle.Checker

    def holds(self, formula):
        inside = self.whole.holds(formula)
        return {s for s in self.states if s % len(self.whole.choices) in inside}


def tangled_model(seed):
    """Every state chooses. Many actions never leave, or hardly ever; many tie or earn nothing."""
    rng = random.Random(seed)
    size = rng.randint(2, 4)
    chances = ["a", "b", "c", "a*b", "1 - d", "e/2"] * (seed % 4 > 0) + ["1/2", "1/10^20", "1/3"]

    def action():
        near, far = rng.randrange(size), rng.choices(range(size + 2), [1] * size + [2, 2], k=2)
        p, q = (f"({chance})" for chance in rng.choices(chances, k=2))
        split = [(f"{p}*{q}", far[0]), (f"{p}*(1 - {q})", far[1]), (f"1 - {p}", near)]
        gamble = [(p, rng.randrange(size)), (f"1 - {p}", rng.choice([size, size, size + 1]))]
        return rng.choice([[("1", far[0])], [(p, far[0]), (f"1 - {p}", near)], split, gamble])

    choices = [[action() for _ in range(rng.choice([2, 2, 3]))] for _ in range(size)]
    model = RandomModel(
        [*choices, [[("1", size)]], [[("1", size + 1)]]],
        [f"final S{size}"],
        [("1", 0)],
        {s: rng.choice(["1", "c", "5/2"]) for s in range(size) if rng.random() < 0.4},
        {},
        {},
    )
    for state, actions in enumerate(choices):
        bodies = (", ".join(f"{p} -> {model.name(t)}" for p, t in arcs) for arcs in actions)
        written = " ".join(f"action act{n} {{ {body} }}" for n, body in enumerate(bodies))
        model.declarations.append(f"state S{state} {{ {written} }}")
    goal, ends = ("states", [size]), ("states", [size, size + 1])
    for optimum in ("min", "max"):
        model.properties[f"reach_{optimum}"] = None, ("P", optimum, "F", 0, None, goal)
        model.properties[f"until_{optimum}"] = None, ("R", optimum, "F", rng.choice([goal, ends]))
        model.properties[f"total_{optimum}"] = None, ("R", optimum, "C")
    return model


def is_bounded(measure):
    letter, _, kind, *rest = measure
    if letter == "P":
        return kind == "X" or rest[0] > 0 or rest[1] is not None
    return kind in "CI" and bool(rest)


def attained(checker, measure, default, chosen):
    """The value in each state when it takes its choice of `chosen`: for ever, or under a bound for
    one step, from a copy of the state that has no other choice.
    """
    size = len(checker.choices)
    only = [[choices[chosen.get(s, 0)]] for s, choices in enumerate(checker.choices)]
    if not is_bounded(measure):
        return _Restricted(only, checker.state_reward, checker.arc_reward, checker).values(measure)
    arcs = checker.arc_reward | {(size + s, t): x for (s, t), x in checker.arc_reward.items()}
    both = _Restricted(checker.choices + only, checker.state_reward * 2, arcs, checker)
    return both.values(measure, default)[size:]


def agree(found, best, is_chance, real):
    """0, 1 and infinity must be exact. Short of underflow, a chance's complement counts too."""
    if math.inf in (found, best) or (is_chance and 1 in (found, best)):
        return found == best
    tolerance, least = (1e-5, 1e-30) if real == "float" else (1e-12, 1e-290)
    size = min(best, max(1 - best, Fraction(least))) if is_chance else best
    return abs(found - best) <= Fraction(tolerance) * size


def run_policies(jobs, folder, targets):
    """For each target, job and point: {property: {state: action}}, or the error's message.

    The names in the models must be identifiers in every target.
    """
    models = [replace(relc.loads(job.text), name=f"m{n}") for n, job in enumerate(jobs)]
    fields = []
    for model, job in zip(models, jobs, strict=True):
        made = relc.compile(model, {"python", *targets}, folder, policy=True, **job.options)
        body = made.sources[f"{model.name}.py"].split("def policy(")[1].split("    return {")[1]
        asked = re.findall(r"(?m)^        '(\w+)': \{", body)
        states = dict.fromkeys(re.findall(r"(?m)^            '(\w+)': _ACTIONS", body))
        fields.append([(name, state) for name in asked for state in states])
    points = [
        [
            {p.name: float(point.get(p.name, p.nominal)) for p in m.parameters}
            for point in job.points
        ]
        for m, job in zip(models, jobs, strict=True)
    ]
    runners = {"python": _python, "c": _c, "java": _java}
    return {target: runners[target](models, fields, points, folder) for target in targets}


def _python(models, _, points, folder):
    def call(module, point):
        try:
            return module.policy(**point)
        except ValueError as error:
            return str(error)

    modules = (import_file(folder / f"{model.name}.py") for model in models)
    return [[call(m, point) for point in given] for m, given in zip(modules, points, strict=True)]


def _c(models, fields, points, folder):
    lines = ["#include <stdio.h>", "#include <string.h>"]
    lines += [f'#include "{model.name}.c"' for model in models]
    lines.append("int main(void) { double v = 0; int status;")
    for model, own, given in zip(models, fields, points, strict=True):
        m = model.name
        lines.append(f"for (int i = 0; i < {len(given)}; i++) {{ static {m}_workspace work;")
        lines.append(f"{m}_params in = {m.upper()}_NOMINAL; {m}_results out; {m}_policies all;")
        lines.append("memset(&work, 0xff, sizeof work); memset(&all, 1, sizeof all);")
        lines += [
            f'if (scanf("%lf", &v) != 1) {{ return 1; }} in.{p.name} = (__typeof__(in.{p.name}))v;'
            for p in model.parameters
        ]
        lines.append(f"status = {m}_policy(&in, &out, &all, &work);")
        lines.append(f'printf("%s", status ? {m}_message(status) : "");')
        lines += [f"if (status && all.{a}.{s} != {m.upper()}_NO_ACTION) return 2;" for a, s in own]
        lines += [f'printf("|%s", {m}_action_name(all.{a}.{s}));' for a, s in own]
        lines.append('puts(""); }')
    (folder / "main.c").write_text("\n".join([*lines, "(void)v; return 0; }\n"]))
    run(["cc", *C_FLAGS, "-O0", "main.c", "-o", "main"], cwd=folder)
    return _parsed(fields, points, run([folder / "main"], input=_numbers(points)))


def _java(models, fields, points, folder):
    lines = ["public class Main { static java.util.Scanner s = new java.util.Scanner(System.in);"]
    lines.append('static String text(Object o) { return o == null ? "|" : "|" + o; }')
    for model, own, given in zip(models, fields, points, strict=True):
        m = model.name.capitalize()
        lines.append(f"static void run{m}() {{ {m}.Policies all = new {m}.Policies();")
        lines.append(f"{m}.Workspace work = new {m}.Workspace(); {m}.Params in = new {m}.Params();")
        lines.append(f'for (int i = 0; i < {len(given)}; i++) {{ String line = "";')
        lines += [f"in.{p.name} = Double.parseDouble(s.next());" for p in model.parameters]
        lines.append(f"try {{ {m}.policy(in, new {m}.Results(), all, work); }}")
        lines.append("catch (IllegalArgumentException e) { line = e.getMessage(); }")
        lines += [f"line += text(all.{asked}.{state});" for asked, state in own]
        lines.append("System.out.println(line); } }")
    calls = " ".join(f"run{model.name.capitalize()}();" for model in models)
    lines.append(f"public static void main(String[] a) {{ {calls} }} }}")
    (folder / "Main.java").write_text("\n".join(lines))
    javac(folder, "Main.java")
    return _parsed(fields, points, run(["java", "-cp", folder, "Main"], input=_numbers(points)))


def _numbers(points):
    return " ".join(repr(v) for given in points for point in given for v in point.values())


def _parsed(fields, points, output):
    lines = iter(output.splitlines())

    def parse(own):
        message, *actions = next(lines).split("|")
        assert all(bool(action) != bool(message) for action in actions)
        found = {}
        for (asked, state), action in zip(own, actions, strict=True):
            found.setdefault(asked, {})[state] = action
        return message or found

    return [[parse(own) for _ in given] for own, given in zip(fields, points, strict=True)]
