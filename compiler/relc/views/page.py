"""One self-contained page for a design review."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from relc.analysis.insight import sensitivity
from relc.analysis.insight.flips import tied
from relc.analysis.insight.outages import fatal_outages
from relc.analysis.values.compiled import Evaluator
from relc.analysis.values.missed_targets import missed_targets
from relc.analysis.values.parameters import Value, complete
from relc.analysis.values.quantities import gauged
from relc.emit import javascript
from relc.emit.rendering import render
from relc.model import progress
from relc.model.model import Model, Parameter
from relc.solve.forms.printing import readable
from relc.views import layout
from relc.views.diagram import diagram

_WHOLE_REACH = 10


def page(model: Model, given: Mapping[str, Value], forms: Mapping[str, Any]) -> str:
    """`forms` has the closed forms that were worked out."""
    values, (measured, gauges) = complete(model, given), gauged(model, both_policies=True)
    evaluator = Evaluator(measured, {}, gradient=True)
    shared = None if any(gauge.other for gauge in gauges) else evaluator
    found, shown = sensitivity.explain(model, given, shared), diagram(model)
    sliders = [
        _window(p, values[p.name], (each.flips.get(p.name) for each in found.values()))
        for p in model.parameters
    ]
    cards, missed = [], missed_targets(model, values)
    for warning in missed.values():
        progress.warn(warning)
    for asked in model.properties:
        slopes, flips = found[asked.name].gradient, found[asked.name].flips
        ranked = sorted(model.parameters if slopes else (), key=lambda p: -abs(slopes[p.name] or 0))
        windows = [_window(p, values[p.name], [flips.get(p.name)]) for p in ranked]
        form = forms.get(asked.name)
        cards.append({"asked": asked, "found": found[asked.name], "ranked": windows, "form": form})
    keys = ("verdict", "value", "limit", "other", "direction")
    return render(
        "report/page.html.j2",
        model=model,
        diagram=layout.svg(shown),
        note=shown.note,
        readable=readable,
        sliders=sliders,
        cards=cards,
        missed=missed,
        cut_sets=fatal_outages(model, values),
        tied=tied(model),
        gauges=[{key: getattr(gauge, key) for key in keys} for gauge in gauges],
        evaluator=javascript.source(evaluator.program),
    )


def _window(parameter: Parameter, value: Fraction, flips: Iterable[float | None]) -> dict[str, Any]:
    """The part of the range around the nearest value that flips a verdict, or else all of it."""
    here = float(value)
    reach = min((abs(flip - here) for flip in flips if flip is not None), default=0)
    has_room = reach > 1e-12 * max(abs(here), 1e-90)
    reach = 4 * reach if has_room else 1e3 * max(abs(here), 1)
    reach = float(f"{reach:.0e}")  # one digit, so that the ends read well
    reach = max(reach, _WHOLE_REACH) if parameter.is_whole else reach
    low, high = max(parameter.range.low, here - reach), min(parameter.range.high, here + reach)
    ends = {"low": f"{float(low):.15g}", "high": f"{float(high):.15g}"}
    return {
        "name": parameter.name,
        "value": int(value) if parameter.is_whole else here,
        "step": 1 if parameter.is_whole else "any",
        **ends,
    }
