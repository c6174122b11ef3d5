"""explain and sweep, against closed forms."""

import csv
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

import relc
from relc.analysis.bounds.enclosure import Enclosure
from relc.analysis.bounds.space import Space
from relc.analysis.insight import flips
from relc.api import host

SERIES = """model series
param a = 0.99, f = 0.02, limit = 0.9
initial A
component A reliability a { -> B }
component B reliability 1 - f { -> C }
component C reliability 0.95 { -> Done }
final Done
require works: P>=limit [ F Done ]
require fails: P<0.1 [ F Failure ]
require both: works & fails
"""


def test_cheung(relc_cli):
    found = relc_cli("explain", "examples/cheung.rel", "--json").json["results"]["reliable"]
    gradient = found["gradient"]
    assert max(gradient, key=gradient.get) == "r5" and found["components"][0]["component"] == "N5"
    assert gradient["r5"] == pytest.approx(1.119545, abs=5e-7)


def test_margins_flips_and_gains_of_a_series(relc_cli):
    Path("m.rel").write_text(SERIES)
    ran = relc_cli("explain", "m.rel", "--json")
    (works, fails, both), value = ran.json["results"].values(), 0.99 * 0.98 * 0.95
    assert ran.status == 0 and works["margin"] == pytest.approx(value - 0.9) == fails["margin"]
    assert works["gradient"] == pytest.approx({"a": value / 0.99, "f": -value / 0.98, "limit": 0})
    flips = {"a": 0.9 / 0.98 / 0.95, "f": 1 - 0.9 / 0.99 / 0.95, "limit": value}
    assert works["flips"] == pytest.approx(flips, rel=1e-12) == both["flips"]
    assert fails["flips"]["limit"] is None and both["gradient"] == {}
    for found in (works, fails):
        gains = {entry["component"]: entry["gain"] for entry in found["components"]}
        expected = {"C": value / 0.95 - value, "B": value / 0.98 - value, "A": value / 0.99 - value}
        assert gains == pytest.approx(expected) and list(gains) == list(expected)
    ran = relc_cli("explain", "m.rel", "--set", "f=0.5")
    assert ran.status == 1 and "VIOLATED" in ran.out and "0.04306220096" in ran.out


def test_what_has_no_derivative_of_its_own(relc_cli):
    Path("m.rel").write_text("""model m param p = 1, x = 0.5, y = 0.5 initial A final Goal, Lost
        state A { p -> B, else -> Lost } state B { x -> Goal, y -> A } reward cost { A: 1 }
        query q: R{cost}=? [ F Goal ]""")
    ran = relc_cli("explain", "m.rel", "--json")
    assert ran.json["results"]["q"]["gradient"]["p"] is None and "x, y cannot move" in ran.err


def test_a_sweep_over_two_parameters(relc_cli):
    ran = relc_cli(
        "sweep", "examples/messaging.rel", "--over", "z=0:0.002:3", "--over", "y=0.5:1:2"
    )
    rows = list(csv.DictReader(ran.out.splitlines()))
    assert len(rows) == 6 and ran.status == 0 and "3 of 6 points" in ran.err
    for row in rows:
        y, z = float(row["y"]), float(row["z"])
        if y == 1:
            assert row["R1.value"] == "" and "Login" in row["results.error"]
        else:
            assert float(row["R1.value"]) == pytest.approx(20 * y * z / (3 * z + 17))
            assert row["R1.holds"] == ("true" if z < 0.002 else "false")


def test_a_sweep_gives_the_worst_and_best_policy(relc_cli):
    Path("m.rel").write_text("""model m param p = 0.5 initial A final Goal
        state A { action a { p -> Goal, else -> Failure } action b { 0.6 -> Goal, else -> Failure } }
        require r: P>=0.5 [ F Goal ]""")
    columns = relc_cli("sweep", "m.rel", "--over", "p=0:1:3", "--json").json["columns"]
    assert (columns["r.min"], columns["r.max"]) == ([0, 0.5, 0.6], [0.6, 0.6, 1])
    assert relc_cli("sweep", "m.rel", "--over", "p=0:1", "--out", "p.svg").status == 0
    text = Path("p.svg").read_text()
    assert all(word in text for word in ("worst policy", "best policy", "threshold", "violated"))
    assert ET.fromstring(text).tag.endswith("svg")


def test_the_distribution_over_time(relc_cli):
    """Figure 7 of Kwon and Agha: A leads C by over 0.3 from step 1 to 15."""
    ask = "sweep", "examples/pgm.iltl", "--steps", 30
    columns = relc_cli(*ask, "--start", "A=0.3,B=0.7", "--json").json["columns"]
    steps = [t for t in columns["step"] if columns["A"][t] > columns["C"][t] + 0.3]
    assert steps == list(range(1, 16)) and "--start" in relc_cli(*ask).err


@pytest.mark.parametrize(
    "command",
    [
        "sweep examples/three_modules.rel --over rA=0.9:1 --over rB=0.9:1 --property now --out",
        "sweep examples/messaging.rel --over x=0:0.2 --over z=0:0.005 --property R1 --out",
        "sweep examples/three_modules.rel --steps 50 --out",
        "verify examples/pgm.iltl --spec ~e->[]~e --plot",
    ],
)
def test_pictures(relc_cli, command, monkeypatch):
    assert relc_cli(*command.split(), "p.png").status in (0, 1)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setattr(host, "find_spec", lambda name: None)
    assert "pip install 'relc[plot]'" in relc_cli(*command.split(), "q.png").err
    assert "pip install 'relc[lsp]'" in relc_cli("lsp").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--over w=0:1", "no parameter 'w'"),
        ("--over x=0:2", "out of range"),
        ("--over x=0.1", "FROM:TO"),
        ("--over x=0:1:2.5", "FROM:TO"),
        ("--over x=0.5:1", "no point"),
        ("--over x=0:1 --set x=0", "both"),
        ("--over x=0:1 --out a.pdf", "file type"),
        ("--over x=0:1:9999,y=0:1:9999", "up to"),
        ("--steps 3 --start Logn=1", "did you mean 'Login'"),
        ("", "either"),
    ],
)
def test_a_bad_sweep(relc_cli, flags, cause):
    ran = relc_cli("sweep", "examples/messaging.rel", *flags.split())
    assert ran.status == 2 and cause in ran.err


def test_a_flip_is_found_in_a_narrow_window_however_far_away():
    """x(1 - x) is above 1/4 - 1e-12 only within 1e-6 of 1/2."""
    model = relc.loads(
        """model m param x = 0.123 initial A final Ok, Bad state A { x -> B, else -> Bad }
        state B { x -> Bad, else -> Ok } require r: P<=0.25 - 1e-12 [ F Ok ]"""
    )
    found = relc.explain(model).results["r"]
    assert found.flips["x"] == pytest.approx(0.5 - 1e-6, abs=1e-9)


def test_flips_are_proved_or_say_that_they_are_not(relc_cli, monkeypatch):
    found = relc.explain("examples/messaging.rel").results["R1"]
    assert found.flips_proved == {"x": True, "y": True, "z": True}
    monkeypatch.setattr(Space, "slopes", None)
    monkeypatch.setattr(Enclosure, "proves", lambda *_: False)
    monkeypatch.setattr(flips, "_EFFORT", 1)
    assert "0.0009446018781 (not proved)" in relc_cli("explain", "examples/messaging.rel").out


def test_many_requirements_get_flips_from_the_nearest_on(monkeypatch):
    bounds = [0.01 + k / 50 for k in range(45)]
    model = relc.loads(
        "model m param x = 0.8 initial A final Ok, Bad state A { x*x -> Ok, else -> Bad }"
        + "".join(f" require r{k}: P>={bound:.2f} [ F Ok ]" for k, bound in enumerate(bounds))
    )
    monkeypatch.setattr(flips, "_MOST_EFFORT", 0)
    monkeypatch.setattr(flips, "_LEAST", 26)
    explained = relc.explain(model)
    given = {k: explained.results[f"r{k}"].flips for k in range(45)}
    assert [k for k in given if given[k]] == list(range(19, 45))
    assert all(given[k]["x"] == pytest.approx(bounds[k] ** 0.5, 1e-14) for k in range(19, 45))
    assert "26 of 45 requirements" in explained.warnings[0].message


def test_the_derivatives_of_many_values_go_forwards():
    size = 40
    text = f"model m param a = 0.9, b = 0.25 initial s0 final s{size}, Bad"
    for k in range(size):
        text += f" state s{k} {{ a*b -> s{k}, a*(1-b) -> s{k + 1}, else -> Bad }}"
        text += f" query v{k} from s{k}: P=? [ F s{size} ]"
    results, a, b = relc.explain(relc.loads(text)).results, 0.9, 0.25
    step = a * (1 - b) / (1 - a * b)
    by = {"a": (1 - b) / (1 - a * b) ** 2, "b": a * (a - 1) / (1 - a * b) ** 2}
    for k, left in enumerate(range(size, 0, -1)):
        expected = {name: left * step ** (left - 1) * slope for name, slope in by.items()}
        assert results[f"v{k}"].gradient == pytest.approx(expected, rel=1e-12)


def test_a_flip_is_found_before_the_value_underflows():
    model = relc.loads(
        """model m param p = 0.99999 initial A final Ok, Bad
        state A { p^10000 -> Ok, else -> Bad } require v: P>=0.5 [ F Ok ]"""
    )
    assert relc.explain(model).results["v"].flips["p"] == pytest.approx(0.5**1e-4, rel=1e-12)
