"""Times relc's command, its generated code, and stormpy."""

import importlib.util
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stormpy
import stormpy.pars

from benchmarks.families import Family

# Its warnings would come among the rows of the table, and printing them would count against it.
stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)


@dataclass(frozen=True)
class Row:
    """One line of the report. `met` is None where there is no target."""

    workload: str
    measured: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Ran:
    seconds: float
    megabytes: float
    output: Any


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.1f}×"


def faster(workload: str, ours: float, theirs: float, target: float) -> Row:
    measured = f"{duration(ours)}, {times(theirs / ours)} faster than stormpy's {duration(theirs)}"
    return Row(workload, measured, f"{target:,g}×", theirs / ours >= target)


def faster_than_sound(
    workload: str, ours: float, fastest: float, sound: float, target: float
) -> Row:
    """For a target that is set against the sound solver. The ratio to the fastest still leads."""
    measured = f"{faster(workload, ours, fastest, 1).measured}; sound, {times(sound / ours)}"
    return Row(workload, measured, f"sound, {target:,g}×", sound / ours >= target)


def within(workload: str, ours: float, theirs: float, target: float, peer: str) -> Row:
    measured = f"{duration(ours)}, {ours / theirs:.2f}× {peer} ({duration(theirs)})"
    return Row(workload, measured, f"at most {target:g}×", ours <= target * theirs)


def under(workload: str, seconds: float, target: float) -> Row:
    return Row(workload, duration(seconds), duration(target), seconds <= target)


def at_most(workload: str, amount: float, target: float, unit: str) -> Row:
    return Row(workload, f"{amount:,.0f} {unit}", f"{target:,.0f}", amount <= target)


def agree(ours: float, theirs: float, tolerance: float = 1e-5) -> None:
    """A benchmark of a wrong answer is worthless, so each one checks its value."""
    if ours != theirs and not abs(ours - theirs) <= tolerance * abs(theirs):
        raise AssertionError(f"relc gives {ours}, and the reference {theirs}")


def median_time(action: Callable[[], object], repeats: int = 9) -> float:
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)


# A child inherits its parent's peak memory, so a small process stands between the two.
_WRAPPER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / 1024, file=sys.stderr)
sys.exit(status > 1)
"""


def relc_command(*arguments: object, fails: bool = False) -> Ran:
    """The whole command, from the interpreter's start. `fails` says that an error is its answer."""
    command = [sys.executable, "-c", _WRAPPER, sys.executable, "-m", "relc", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != fails:
        raise RuntimeError(f"relc {' '.join(map(str, arguments))} failed: {done.stdout}")
    seconds, megabytes = map(float, done.stderr.split())
    return Ran(seconds, megabytes, json.loads(done.stdout) if "--json" in arguments else None)


def compile_family(
    family: Family, folder: Path, formula: str = "P=? [ F Success ]", *flags: str
) -> Ran:
    (folder / "family.rel").write_text(family.rel(formula))
    return relc_command("compile", folder / "family.rel", "--out", folder, "--json", *flags)


def run(command: list[object], folder: Path) -> str:
    words = list(map(str, command))
    return subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout


def import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@dataclass(frozen=True)
class Configuration:
    """One way for stormpy to check inputs. It takes them in turns, so that none is remembered."""

    name: str
    check: Callable[[Any], float]
    points: list[Any]

    def seconds(self, repeats: int = 25) -> float:
        return median_time(lambda: [*map(self.check, self.points)], repeats) / len(self.points)


_SOLVERS = ("GMMXX", "TOPOLOGICAL", "GAUSS_SEIDEL", "POWER", "OPTIMISTIC_VALUE_ITERATION")


def _environment(solver: str) -> Any:
    """With one of Storm's libraries of solvers, or one of its own methods."""
    core, environment = stormpy.developer._core, stormpy.Environment()
    kind = getattr(core.EquationSolverType, solver, core.EquationSolverType.NATIVE)
    environment.solver().set_linear_equation_solver_type(kind)
    if kind == core.EquationSolverType.NATIVE:
        native = environment.solver().native()
        native.method = getattr(core.NativeLinearEquationSolverMethod, solver)
        if solver != "OPTIMISTIC_VALUE_ITERATION":  # the others stop well short of their precision
            native.precision = stormpy.Rational("1/1000000000")
    return environment


class Storm:
    """A parametric model, built once, then instantiated and checked for each input."""

    def __init__(self, family: Family, folder: Path, formula: str = 'P=? [ F "Success" ]') -> None:
        (folder / "family.prism").write_text(family.prism())
        start = time.perf_counter()
        program = stormpy.parse_prism_program(str(folder / "family.prism"))
        self._property = stormpy.parse_property(formula, program)
        self._model = stormpy.build_model[stormpy.RationalFunction](program, self._property)
        self.build_seconds = time.perf_counter() - start
        self._instantiator = stormpy.pars.ModelInstantiator[self._model.model_type, float](
            self._model
        )
        self._points = [
            {
                variable: stormpy.RationalFunctionCoefficient(values[variable.name])
                for variable in self._model.collect_all_parameters()
            }
            for values in (family.nominal, family.moved)
        ]

    def check(self) -> float:
        """At the nominal input, with stormpy's default solver, which is sound to 1e-6."""
        return self._afresh(None)(self._points[0])

    def sound(self) -> Configuration:
        return Configuration("the default", self._afresh(None), self._points)

    def fastest(self, *, afresh: bool = False) -> Configuration:
        """The quickest way to both inputs' values, of those that are right to a relative 1e-6.

        With `afresh`, only ways that keep nothing from the last input.
        """
        exact = [*map(self._afresh(_environment("EIGEN")), self._points)]  # by LU decomposition
        ways = {"afresh": self._afresh} | ({} if afresh else {"from the last result": self._warm})
        right = []
        for solver in _SOLVERS:
            for way, make in ways.items():
                check = make(_environment(solver))
                found = zip(map(check, self._points * 2), exact * 2, strict=True)
                if all(abs(value - truth) <= 1e-6 * truth for value, truth in found):
                    right.append(Configuration(f"{solver}, {way}", check, self._points))
        return min(right, key=lambda configuration: configuration.seconds(5))

    def _afresh(self, environment: Any) -> Callable[[Any], float]:
        def check(point: Any) -> float:
            model = self._instantiator.instantiate(point)
            result = stormpy.model_checking(
                model, self._property, only_initial_states=True, environment=environment
            )
            return float(result.get_value(model.initial_states[0]))

        return check

    def _warm(self, environment: Any) -> Callable[[Any], float]:
        """Keeps the graph analysis, and starts from the last solution."""
        kind = stormpy.pars.developer.SparseInstantiationModelChecker[self._model.model_type, float]
        checker, start = kind(environment, self._model), self._model.initial_states[0]
        task = stormpy.developer.CheckTask[stormpy.RationalFunction]
        checker.specify_formula(task(self._property.get_raw_formula(), True))
        checker.set_instantiations_are_graph_preserving(True)
        return lambda point: float(checker.check(environment, point).get_value(start))
