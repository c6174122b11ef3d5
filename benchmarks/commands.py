"""The commands of design time, each against another that does like work in the same run."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measure import Ran, Row, agree, at_most, duration, relc_command, within

_EXAMPLES = Path(__file__).parent.parent / "examples"
_TWO_STATES = "model m param p = {} initial A final B, C state A {{ {} -> B, else -> {} }}\n"


def _grid(side: int, weights: Callable[[int], list[str]]) -> str:
    """A walk to the far corner. A state's weights are of being lost, and of its four steps."""
    lines, last = ["model grid param p = 0.6, q = 0.001 initial s0_0 final Goal, Lost"], side - 1
    for place in range(side * side - 1):
        i, j = divmod(place, side)
        steps = (min(i + 1, last), j), (i, min(j + 1, last)), (max(i - 1, 0), j), (i, max(j - 1, 0))
        arcs = zip(weights(place), ["Lost", *(f"s{a}_{b}" for a, b in steps)], strict=True)
        lines.append(f"state s{i}_{j} {{ {', '.join(f'{w} -> {to}' for w, to in arcs)} }}")
    return "\n".join([*lines, f"state s{last}_{last} {{ -> Goal }} require v: P>=0.5 [ F Goal ]"])


def _expressions(loss: str) -> list[str]:
    return [loss, *[f"(1-{loss})*p/2"] * 2, *[f"(1-{loss})*(1-p)/2"] * 2]


def _numbers(loss: int) -> list[str]:
    """`loss` is in millionths."""
    return [f"{loss / 1e6:.6f}", *(f"{(1 - loss / 1e6) * s:.7f}" for s in (0.3, 0.3, 0.2, 0.2))]


def _written(folder: Path, name: str, text: str) -> Path:
    (path := folder / f"{name}.rel").write_text(text)
    return path


def _best(*arguments: object, fails: bool = False) -> Ran:
    """Of three runs where they are short, since the start of a process is noisy."""
    runs = [relc_command(*arguments, "--json", fails=fails)]
    while len(runs) < 3 and runs[0].seconds < 3:
        runs.append(relc_command(*arguments, "--json", fails=fails))
    return min(runs, key=lambda ran: ran.seconds)


def check(folder: Path) -> Iterator[Row]:
    def checked(weights: Callable[[int], list[str]]) -> tuple[Ran, float]:
        """And the memory that it takes for each MB, beyond that of a small model."""
        ran = _best("check", path := _written(folder, "grid", _grid(100, weights)))
        agree(ran.output["states"], 10_002, 0)
        return ran, (ran.megabytes - small.megabytes) / (path.stat().st_size / 2**20)

    small, title = _best("check", _EXAMPLES / "messaging.rel"), "`check`, 10,000 states"
    alike, unlike = (
        checked(lambda _: _expressions("q")),
        checked(lambda k: _expressions(f"q*{(k + 1) / 10_000}")),
    )
    plain = checked(lambda _: _numbers(1_000)), checked(lambda k: _numbers(k + 1))
    for what, (ours, _), (theirs, _) in zip(
        ("the same expressions in each", "other expressions in each"),
        (alike, unlike),
        plain,
        strict=True,
    ):
        yield within(f"{title}, {what}", ours.seconds, theirs.seconds, 3, "plain arcs")
    yield at_most(f"{title}: memory", max(alike[1], unlike[1]), 100, "MB for each MB")

    text = "model m initial s0 final " + ",".join(f"s{k}" for k in range(50_000))
    text += "".join(f" label l{k} = !s{k}" for k in range(5_000))
    ran = relc_command("check", _written(folder, "greedy", text), "--json", fails=True)
    assert "runs out of memory" in str(ran.output)
    yield at_most("`check`, refusing a model that is too large", ran.megabytes, 3_814, "MB")


def _requirements(count: int) -> str:
    bounds = (f"require v{k or ''}: P>={(k + 1) / (count + 2):.6f} [ F B ]\n" for k in range(count))
    return _TWO_STATES.format(0.9, "p*p", "C") + "".join(bounds)


def explain(folder: Path) -> Iterator[Row]:
    year = _TWO_STATES.format(1e-7, "p", "A") + "require v: P<=0.7 [ F<=100000 B ]"
    texts = {"year": year, "grid": _grid(32, lambda _: _expressions("q"))}
    texts["requirements"] = _requirements(5_000)
    models = [_written(folder, *pair) for pair in texts.items()] + sorted(_EXAMPLES.glob("*.rel"))
    times: dict[str, list[tuple[float, float, str]]] = {"explain": [], "report": []}
    for model in models:
        compiled, explained = _best("compile", model, "--out", folder), _best("explain", model)
        reported, page = _best("report", model, "--out", folder / "page.html"), folder / "page.html"
        shown = dict(re.findall(r'data-property="(\w+)".*?"value">([^<]*)', page.read_text()))
        for name, result in relc_command("eval", model, "--json").output["results"].items():
            if isinstance(value := result["value"], float):
                agree(explained.output["results"][name]["value"], value, 1e-9)
                agree(float(shown[name]), value, 1e-9)
        for command, ran in (("explain", explained), ("report", reported)):
            times[command].append((ran.seconds, compiled.seconds, model.stem))
    for command, each in times.items():
        ours, theirs, name = max(each, key=lambda pair: pair[0] / pair[1])
        title = f"`{command}`, the worst of {len(each)} models ({name})"
        yield within(title, ours, theirs, 5, "`compile`")

    query = "query v: P=? [ F B ]"
    powers = _TWO_STATES.format(0.5, "(1-(1-p^100)^100)^100", "C") + query
    ran = _best("eval", _written(folder, "powers", powers), fails=True)
    assert "5.012372749206452e-2811" in str(ran.output)  # (100 / 2^100)^100, to 25 digits
    plain = _best("eval", _written(folder, "plain", _TWO_STATES.format(0.5, "p", "C") + query))
    yield within("`eval`, powers of powers", ran.seconds, plain.seconds, 2, "a plain arc")


def _series(count: int, parameters: int) -> str:
    names = ["p", *(f"p{k}" for k in range(1, parameters))]
    lines = [f"model m param {', '.join(f'{name} = 0.99999' for name in names)} initial c0"]
    lines += [
        f"component c{k} reliability {names[k % parameters]} {{ -> c{k + 1} }}"
        for k in range(count)
    ]
    return "\n".join([*lines, f"final c{count} require v: P>=0.5 [ F c{count} ]"])


def _services(count: int) -> str:
    lines = ["model m param p = 0.99999 initial s0 require v: P>=0.5 [ F Success ]"]
    for k in range(count):
        calls = "; ".join(f"s{callee}" for callee in (2 * k + 1, 2 * k + 2) if callee < count)
        lines.append(f"service s{k} reliability p" + f" {{ {calls} }}" * bool(calls))
    return "\n".join(lines)


def tenfold(folder: Path) -> Iterator[Row]:
    shapes: dict[str, tuple[int, Callable[[int], str]]] = {
        "states": (1_000, lambda count: _series(count, 1)),
        "parameters": (200, lambda count: _series(count, count)),
        "requirements": (300, _requirements),
        "services": (100, _services),
    }
    flags = {"compile": ["--out", folder], "bounds": ["--within", "p=0.9:0.99999"]}
    found = []
    for shape, (usual, text) in shapes.items():
        for command in ("check", "eval", "compile", "explain", "bounds"):
            seconds = []
            for count in (usual, 10 * usual):
                model = _written(folder, "model", text(count))
                ran = relc_command(command, model, "--json", *flags.get(command, ()))
                seconds.append(ran.seconds)
                if command in ("eval", "explain"):
                    expected = 0.81 if shape == "requirements" else 0.99999**count
                    agree(ran.output["results"]["v"]["value"], expected, 1e-9)
            found.append((seconds[1] / seconds[0], *seconds, f"`{command}`, {usual:,} {shape}"))
    ratio, before, after, worst = max(found)
    title = f"ten times the size, the worst of 5 commands on 4 shapes ({worst})"
    yield Row(title, f"{duration(before)}, then {duration(after)}", "about 10×", ratio <= 13)
