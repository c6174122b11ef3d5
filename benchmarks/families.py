"""Seeded model families, each written as `.rel` and as PRISM by this one module."""

import random
from dataclasses import dataclass, field

Arcs = list[tuple[str, int]]
_SCALE = 1_000_000


@dataclass
class Family:
    """States 0 and up have choices; the two after them are the final Success and Failure."""

    name: str
    choices: list[list[Arcs]] = field(default_factory=list)
    nominal: dict[str, str] = field(default_factory=dict)
    reliability: dict[int, str] = field(default_factory=dict)  # a failure leads to Failure

    @property
    def success(self) -> int:
        return len(self.choices)

    @property
    def moved(self) -> dict[str, str]:
        """A second input: where a state's first two arcs are parameters, they trade values."""
        values = dict(self.nominal)
        for first, second in (
            (row[0][0], row[1][0]) for rows in self.choices for row in rows if row[1:]
        ):
            if first in values and second in values:
                values[first], values[second] = values[second], values[first]
        return values

    def rel(self, formula: str = "P=? [ F Success ]") -> str:
        def arcs(row: Arcs) -> str:
            return "{ " + ", ".join(f"{p} -> {names[target]}" for p, target in row) + " }"

        names = [*(f"s{state}" for state in range(self.success)), "Success", "Failure"]
        lines = [f"model {self.name}", "initial s0", "final Success, Failure"]
        lines += [f"param {name} = {value}" for name, value in self.nominal.items()]
        for state, rows in enumerate(self.choices):
            actions = " ".join(f"action a{index} {arcs(row)}" for index, row in enumerate(rows))
            head = f"state s{state}"
            if state in self.reliability:
                head = f"component s{state} reliability {self.reliability[state]}"
            lines.append(f"{head} " + (f"{{ {actions} }}" if rows[1:] else arcs(rows[0])))
        kind = "query" if "=?" in formula.split("[")[0] else "require"
        return "\n".join([*lines, f"{kind} result: {formula}\n"])

    def explicit(self, values: dict[str, float]) -> str:
        """The model at `values` in Storm's DRN format, which it reads far faster than PRISM."""
        last = self.success + 1
        rows = [*self.choices, [[("1", self.success)]], [[("1", last)]]]
        lines = ["@type: MDP", "@parameters", "", "@reward_models", "", "@nr_states", str(last + 1)]
        lines += ["@nr_choices", str(sum(map(len, rows))), "@model"]
        for state, choices in enumerate(rows):
            lines.append(f"state {state}" + {0: " init", self.success: " Success"}.get(state, ""))
            works = values.get(self.reliability.get(state, ""), 1.0)
            for index, row in enumerate(choices):
                merged = {last: 1 - works} if works < 1 else {}
                for p, target in row:
                    merged[target] = merged.get(target, 0.0) + works * float(p)
                lines += [
                    f"\taction {index}",
                    *(f"\t\t{t} : {merged[t]!r}" for t in sorted(merged)),
                ]
        return "\n".join([*lines, ""])

    def prism(self) -> str:
        last = self.success + 1
        lines = ["mdp" if any(rows[1:] for rows in self.choices) else "dtmc"]
        lines += [f"const double {name};" for name in self.nominal]
        lines.append(f"module main\n  s : [0..{last}] init 0;")
        for state, rows in enumerate(self.choices):
            for row in rows:
                if works := self.reliability.get(state):
                    row = [*((f"({works})*({p})", t) for p, t in row), (f"1 - ({works})", last)]
                updates = " + ".join(f"({p}):(s'={target})" for p, target in row)
                lines.append(f"  [] s={state} -> {updates};")
        lines.append(f"  [] s>={self.success} -> true;\nendmodule")
        return "\n".join(
            [*lines, f'label "Success" = s={self.success};', f'label "Failure" = s={last};\n']
        )


def _distribution(rng: random.Random, count: int) -> list[str]:
    cuts = [0, *sorted(rng.sample(range(1, _SCALE), count - 1)), _SCALE]
    return [f"{(cuts[i + 1] - cuts[i]) / _SCALE:.6f}" for i in range(count)]


def layered(
    states: int, parameters: int, choices: int = 1, width: int = 100, seed: int = 1
) -> Family:
    """Layers of components, each leading to three in the next. They share the reliabilities."""
    rng = random.Random(seed)
    family = Family("family", nominal={f"r{k}": f"0.999{k % 10}" for k in range(parameters)})
    last = states - 2
    for state in range(last):
        following = (state // width + 1) * width
        family.reliability[state] = f"r{rng.randrange(parameters)}"
        family.choices.append([])
        for _ in range(choices):
            targets = [min(following + offset, last) for offset in rng.sample(range(width), 3)]
            a, b = sorted(rng.sample(range(1, 20), 2))
            weights = [f"{share / 20:.2f}" for share in (a, b - a, 20 - b)]
            family.choices[state].append(list(zip(weights, targets, strict=True)))
    return family


def ladder(stages: int, seed: int = 1) -> Family:
    """At each stage, a choice of a plain component or one that may send the work back."""
    rng = random.Random(seed)
    family = Family("family", nominal={"x": "0.9999"})
    for stage in range(stages):
        here, back = 3 * stage, f"0.{rng.randint(10, 40)}"
        family.choices += [
            [[("1", here + 1)], [("1", here + 2)]],
            [[("1", here + 3)]],
            [[(back, max(here - 3, 0)), (f"1 - {back}", here + 3)]],
        ]
        family.reliability |= {here + 1: f"1 - {rng.randint(10, 30) / 10}*(1 - x)", here + 2: "x"}
    return family


def workflow(services: int = 5) -> str:
    """Six operations, each trying its services in turn, as `.rel`. Two steps may loop back."""
    steps = {
        "Search": "refine -> Search1, else -> Quote1",
        "Quote": "decline -> Done, else -> Reserve1",
        "Reserve": "more -> Search1, else -> Pay1",
        "Pay": "digital -> Notify1, else -> Ship1",
        "Ship": "resend -> Ship1, else -> Notify1",
        "Notify": "",
    }
    lines = [
        "// A service workflow: six operations, each trying its services in turn. Illustrative.",
        "// A service succeeds with p, and after a failure is tried again with r.",
        "model workflow\n",
        "param refine = 0.3, decline = 0.2, more = 0.25, digital = 0.4, resend = 0.02",
        "initial Search1\nfinal Done",
    ]
    for step, onward in steps.items():
        lines.append("")
        for k in range(1, services + 1):
            here, p, r = f"{step}{k}", f"p{step}{k}", f"r{step}{k}"
            after = f"After{step}" if onward else "Done"
            spare = f"{step}{k + 1}" if k < services else "Failure"
            lines += [
                f"param {p} = 0.{90 - 5 * k}, {r} = 0.5",
                f"component {here} reliability {p} backup Retry{here} {{ -> {after} }}",
                f"state Retry{here} {{ {r} -> {here}, else -> {spare} }}",
            ]
        lines += [f"state After{step} {{ {onward} }}"] * bool(onward)
    return "\n".join([*lines, "", "require completes: P>=0.999 [ F Done ]\n"])


def paper(states: int, variable: int, seed: int = 1) -> Family:
    """Filieri, Ghezzi and Tamburrelli, section 4: two final states, out-degree Gaussian with
    mean 10 and deviation 2, and in each variable state a parameter for every arc.
    """
    rng = random.Random(seed)
    family = Family("family")
    chosen = set(rng.sample(range(states - 2), variable))
    for state in range(states - 2):
        targets = rng.sample(range(states), max(2, round(rng.gauss(10, 2))))
        weights = _distribution(rng, len(targets))
        if state in chosen:
            names = [f"p{state}_{index}" for index in range(len(targets))]
            family.nominal |= zip(names, weights, strict=True)
            weights = names
        family.choices.append([list(zip(weights, targets, strict=True))])
    return family
