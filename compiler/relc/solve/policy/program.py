"""The Program of `compile --policy`. It solves the model as it was read, with no state merged."""

from dataclasses import replace
from functools import partial

from relc.circuit.program import Output, Policy
from relc.model.diagnostics import Diagnostic, RelcError, diagnostic, error
from relc.model.model import Model, State
from relc.solve.driver import Solved, solve
from relc.solve.equations.context import UNDERFLOW, Options, Unanswerable
from relc.solve.policy.deciding import Decider
from relc.solve.policy.subjects import Optimised, optimised


def policy(model: Model, options: Options) -> tuple[Policy, list[Diagnostic]]:
    """With a warning for each property that has none. Raises if that leaves nothing."""
    if not model.transitions.has_choices:
        raise error(
            f"model {model.name} has no choices, so it has no policy; "
            "give a state two actions, or leave out --policy"
        )
    every = {asked.name: asked for asked in model.properties}
    subjects: dict[str, Optimised] = {}
    reasons: dict[str, str] = {}
    for name, asked in every.items():
        try:
            subjects[name] = optimised(asked, every)
        except Unanswerable as reason:
            reasons[name] = str(reason)
    while True:  # again without those that failed, since they leave their checks behind
        solved = solve(model, replace(options, policy=True), partial(Decider, subjects=subjects))
        failed = [name for name in subjects if name in solved.failures]
        if not failed:
            break
        for name in failed:
            del subjects[name]
            reasons[name] = solved.failures[name].message.removeprefix(f"no answer for '{name}': ")
    warnings = [
        diagnostic(f"'{name}' has no policy: {reasons[name]}", asked.at, "warning")
        for name, asked in every.items()
        if name in reasons
    ]
    if not subjects:
        advice = "add a query such as Pmax=? [ F ... ], or leave out --policy"
        errors = (replace(warning, severity="error") for warning in warnings)
        raise RelcError(*errors, diagnostic(f"no property has a policy; {advice}"))
    return _gathered(solved), warnings


def _gathered(solved: Solved) -> Policy:
    """The evaluator goes first, and checks the input."""
    context, decider, model = solved.context, solved.checker, solved.context.model
    assert isinstance(decider, Decider)
    outputs, states = [], list[State]()
    for asked in (p for p in model.properties if p.name in decider.actions):
        states, topic = list(decider.actions[asked.name]), context.topics.property(asked)
        for state, action in decider.actions[asked.name].items():
            name = f"{asked.name}_in_{context.topics.word(state)}"
            context.circuit.notes.name(action, name, stands_alone=True)
            outputs.append(Output(name, action, None, "", topic=topic))
    program = solved.program_of(outputs)
    own = tuple(check for check in program.input_checks if check.fault == UNDERFLOW)
    t = model.transitions
    return Policy(
        replace(program, input_checks=own),
        tuple(decider.actions),
        {model.states[s]: tuple(t.actions[c] for c in t.choices(s)) for s in states},
        tuple(decider.names),
    )
