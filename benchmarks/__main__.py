"""Runs the benchmarks named on the command line, or all, and prints a Markdown table."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import (
    bounds,
    commands,
    evaluators,
    generated_bounds,
    horizons,
    prism,
    questions,
    scale,
    services,
    timed,
    traces,
)

BENCHMARKS = {
    function.__name__: function
    for function in (
        evaluators.paper,
        horizons.logic,
        scale.wide,
        scale.large,
        scale.few,
        scale.growth,
        scale.start,
        commands.check,
        commands.explain,
        commands.tenfold,
        prism.published,
        prism.reductions,
        prism.reading,
        prism.workflow,
        services.services,
        services.trees,
        timed.mission,
        timed.cluster,
        bounds.bounds,
        questions.allocate,
        questions.predict,
        questions.fit,
        traces.traces,
        questions.verify,
        questions.gradient,
        generated_bounds.boxes,
    )
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"unknown benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    print("| workload | measured | target | `ONLY=` |\n|---|---|---|---|")
    for name in names or BENCHMARKS:
        with TemporaryDirectory() as folder:
            for row in BENCHMARKS[name](Path(folder)):
                target = row.target + (" **missed**" if row.met is False else "")
                print(f"| {row.workload} | {row.measured} | {target} | {name} |", flush=True)


main(sys.argv[1:])
