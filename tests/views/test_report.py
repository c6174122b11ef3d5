"""Diagrams, and the report's page in a real browser."""

import random
import re
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import relc
from relc.circuit import schedule
from relc.emit import javascript
from relc.solve import driver
from relc.solve.equations.context import Options
from relc.solve.kernel import blocks
from tests.support.random_models import KINDS, random_model, random_point
from tests.support.targets import close, run
from tests.support.tools import need

pytestmark = pytest.mark.xdist_group("browser")

TEXT = '</script><img src=x onerror=alert(1)>"]&amp;\\n'
QUOTED = TEXT.replace("\\", "\\\\").replace('"', '\\"')
ODD = f"""model odd param constructor = 0.5 initial end final graph
state end {{ constructor -> graph "{QUOTED[:25]}", 0.1 -> end "{QUOTED[25:]}", else -> Failure }}
label "{QUOTED}" = graph
require __proto__: P>=0.4 [ F "{QUOTED}" ]"""


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(relc_cli, browser):
    """Opens a model's report offline. Any script error, dialog or request fails the test."""
    events, context = [], browser.new_context(offline=True)

    def open_report(model, width=1280):
        assert relc_cli("report", model, "--out", "r.html").status == 0
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        for event in ("pageerror", "console", "dialog", "request"):
            page.on(event, lambda seen: events.append(seen))
        page.goto(Path("r.html").resolve().as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_report
    context.close()
    assert all(getattr(event, "url", "").endswith("r.html") for event in events), events


def test_a_slider_flips_a_verdict(opened):
    page = opened("examples/messaging.rel")
    row = page.locator("[data-property=R1]")
    assert row.locator(".verdict").inner_text() == "holds"
    assert "20*y*z/(3*z + 17)" in page.inner_text("main") and "SendMsg" in page.text_content(
        ".diagram"
    )
    page.locator("input[name=z]").press("End")
    z = float(page.input_value("input[name=z]"))
    assert row.locator(".verdict").inner_text() == "VIOLATED"
    assert float(row.locator(".value").inner_text()) == pytest.approx(18 * z / (3 * z + 17))
    page.locator("input[type=number]").first.fill("0.5")
    assert row.locator(".verdict").inner_text() == "no answer" and "Login" in page.inner_text(
        "#error"
    )
    page.click("#reset")
    assert row.locator(".verdict").inner_text() == "holds"
    assert page.locator(".plot path.value").count() == 5


@pytest.mark.parametrize("name", ["trading", "retry", "workflow"])
def test_examples_fit_a_phone(opened, name):
    page, model = opened(f"examples/{name}.rel", 375), relc.load(f"examples/{name}.rel")
    assert page.locator("input[type=range]").count() == len(model.parameters)
    assert ("A summary of 67 states" in page.inner_text("main")) is (name == "workflow")
    shown = list(map(float, page.locator("td.value").all_inner_texts()))
    assert shown == pytest.approx([r.value for r in relc.evaluate(model).results.values()])


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_pages_evaluator_agrees_with_the_oracle(browser, kind, large, monkeypatch):
    if large:
        monkeypatch.setattr(blocks.Kernel, "_prefers_loop", lambda s, _: s._measure.name != "MEAN")
        monkeypatch.setattr(schedule, "STRAIGHT_LINE_LIMIT", 0)
    page, compared = browser.new_page(), 0
    for seed in range(12):
        made, point = random_model(seed, **KINDS[kind]), random_point(random.Random(seed))
        program = driver.solve(relc.loads(made.text), Options()).program()
        script = f"x => {javascript.source(program)}(x)"
        out = page.evaluate(script, list(map(float, point.values())))
        names = [output.name for output in program.outputs]
        for name, (value, holds) in made.expected(point).items() if "value" in out else ():
            found = [dict(enumerate(out[key])).get(names.index(name)) for key in ("value", "holds")]
            assert close(found[0], value) and found[1] == holds
            compared += 1
    page.close()
    assert compared > 45


def test_the_pages_evaluator_takes_a_whole_number_of_steps(browser):
    model = relc.loads("""model wait param p, k in 0..100000 initial A final B
        state A { p -> B, else -> A } query q: P=? [ G<=k A ]""")
    script = f"x => {javascript.source(driver.solve(model, Options()).program())}(x)"
    page, p = browser.new_page(), 2.0**-10
    for k in (0, 3, 77_777):
        assert close(page.evaluate(script, [p, k])["value"][0], (1 - p) ** k)
    page.close()


def test_model_text_stays_text(relc_cli, opened):
    Path("odd.rel").write_text(ODD)
    page = opened("odd.rel")
    assert page.locator("img").count() == 0 and QUOTED in page.inner_text("main")
    assert TEXT[:25] in page.text_content(".diagram") and page.inner_text(".verdict") == "holds"


@pytest.mark.parametrize("form", ["svg", "dot"])
def test_model_text_stays_text_in_a_drawing(relc_cli, form):
    Path("odd.rel").write_text(ODD)
    drawn = relc_cli("graph", "odd.rel", "--format", form).out
    if form == "dot":
        need("dot")
        drawn = run(["dot", "-Tsvg"], input=drawn)
    texts = "".join(ET.fromstring(drawn).itertext())
    assert TEXT[:25] in texts and TEXT[25:] in texts


def test_model_text_stays_text_in_mermaid(relc_cli):
    Path("odd.rel").write_text(ODD)
    assert relc_cli("graph", "odd.rel", "--out", "g.mmd").status == 0
    labels = re.findall(r'"([^"\n]*)"', mermaid := Path("g.mmd").read_text())
    assert not re.search(r"[<>&\\\]]", "".join(labels)) and "end" not in re.sub('".*"', "", mermaid)
    assert TEXT[25:] in re.sub(r"#(\d+);", lambda code: chr(int(code[1])), "".join(labels))


def test_a_graph_has_each_written_arc_or_else_a_summary(relc_cli):
    ran = relc_cli("graph", "examples/workflow.rel", "--max-drawn", 20, "--json")
    counts = re.findall(r'label="(\d+) states', ran.json["text"])
    assert sum(map(int, counts)) == 65 and "summary" in ran.err
    need("dot")
    plain = run(["dot", "-Tplain"], input=relc_cli("graph", "examples/checkout.rel").out)
    assert (plain.count("\nnode "), plain.count("\nedge ")) == (7, 7) and "dashed" in plain


def test_a_whole_parameter_moves_in_whole_steps(opened):
    page = opened("examples/shop.rel")
    assert "2 of Store" in page.inner_text("#outages")
    page.locator("input[name=again]").press("ArrowLeft")
    assert page.input_value("input[aria-label=again]") == "1"
    assert page.inner_text("[data-property=browsing] .verdict") == "VIOLATED"
    page.locator("select").first.select_option("again")
    assert page.locator(".plot .dots").get_attribute("d").count("M") == 6
    assert page.locator("#property1 .plot rect").count() == 2
