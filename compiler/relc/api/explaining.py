"""What matters to each requirement."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Unpack

from relc.analysis.insight import flips, sensitivity
from relc.analysis.insight.outages import fatal_outages
from relc.analysis.values.missed_targets import missed_targets
from relc.analysis.values.parameters import complete
from relc.api.arguments import File, Values
from relc.api.calls import command, tell, warn
from relc.api.loading import Reading, model_of
from relc.model.answers import FINE, VIOLATED, Answer, Hidden
from relc.model.diagnostics import listing
from relc.model.model import Model
from relc.model.services.cut_sets import CutSets


class Explanations(Answer):
    """`results` are at the parameters' `values`, and `properties` has the text of each.

    `cut_sets` has, for each service that is requested, the smallest sets of outages that fail it.
    """

    results: Mapping[str, sensitivity.Explanation]
    cut_sets: Mapping[str, CutSets]
    model: Hidden[str]
    properties: Hidden[Mapping[str, str]]
    values: Hidden[Mapping[str, Fraction]]

    @property
    def status(self) -> int:
        return VIOLATED if any(found.holds is False for found in self.results.values()) else FINE


@command
def explain(
    model: Model | File, *, set: Values | None = None, **reading: Unpack[Reading]
) -> Explanations:
    """Each requirement's margin, what moves it, and what to fix first."""
    model = model_of(model, reading)
    found = sensitivity.explain(model, set or {})
    if tied := listing(flips.tied(model)):
        warn(f"{tied} cannot move alone, so only differences of their derivatives count")
    texts, values = {asked.name: asked.text for asked in model.properties}, complete(model, set)
    tell(missed_targets(model, values).values())
    sets = fatal_outages(model, values)
    return Explanations(
        results=found, cut_sets=sets, model=model.name, properties=texts, values=values
    )
