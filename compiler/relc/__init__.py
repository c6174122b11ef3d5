"""relc compiles reliability models and their requirements to standalone Python, C and Java.

    model = relc.load("messaging.rel")
    relc.eval(model, set={"z": 0.002}).ok
    relc.compile(model, target="c", out="build")

Each command is a function of its name; docs/api.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # isort: off
    from relc.api.allocating import Allocation as Allocation, allocate as allocate
    from relc.api.bounding import Bounds as Bounds, bounds as bounds
    from relc.api.checking import Check as Check, Checks as Checks, check as check
    from relc.api.compiling import Compilation as Compilation, compile as compile
    from relc.api.converting import Conversion as Conversion, convert as convert
    from relc.api.evaluating import Batch as Batch, Evaluation as Evaluation, Result as Result
    from relc.api.evaluating import eval as eval, evaluate as evaluate
    from relc.api.explaining import Explanations as Explanations, explain as explain
    from relc.api.fitting import Draft as Draft, Fit as Fit, fit as fit
    from relc.api.forms import Formula as Formula, Formulas as Formulas
    from relc.api.forms import formula as formula, formulas as formulas
    from relc.api.growing import Growth as Growth, growth as growth
    from relc.api.loading import load as load, loads as loads
    from relc.api.predicting import Prediction as Prediction, predict as predict
    from relc.api.sequential import SequentialTest as SequentialTest, sprt as sprt
    from relc.api.showing import Graph as Graph, Report as Report, graph as graph, report as report
    from relc.api.sweeping import Sweep as Sweep, sweep as sweep
    from relc.api.using import Suite as Suite, Usage as Usage, testgen as testgen, usage as usage
    from relc.api.verifying import Verification as Verification, verify as verify
    from relc.model.diagnostics import Diagnostic as Diagnostic, RelcError as RelcError
    from relc.model.model import Model as Model
    # isort: on
else:
    # Each is loaded on first use, so that a command imports only what it runs.
    _HOMES = {
        name: module
        for module, names in {
            "api.allocating": "Allocation allocate",
            "api.bounding": "Bounds bounds",
            "api.checking": "Check Checks check",
            "api.compiling": "Compilation compile",
            "api.converting": "Conversion convert",
            "api.evaluating": "Batch Evaluation Result eval evaluate",
            "api.explaining": "Explanations explain",
            "api.fitting": "Draft Fit fit",
            "api.forms": "Formula Formulas formula formulas",
            "api.growing": "Growth growth",
            "api.loading": "load loads",
            "api.predicting": "Prediction predict",
            "api.sequential": "SequentialTest sprt",
            "api.showing": "Graph Report graph report",
            "api.sweeping": "Sweep sweep",
            "api.using": "Suite Usage testgen usage",
            "api.verifying": "Verification verify",
            "model.diagnostics": "Diagnostic RelcError",
            "model.model": "Model",
        }.items()
        for name in names.split()
    }
    __all__ = sorted(_HOMES.keys() - {"eval"})  # a star import must not hide Python's own

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'relc' has no attribute '{name}'")
        return getattr(import_module(f"relc.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(_HOMES)
