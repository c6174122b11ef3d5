"""relc in a build: banners, --check, --depfile, the recipes, several files, and JUnit XML."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import pytest

import relc
from tests.conftest import ROOT
from tests.support.targets import import_file, javac, run
from tests.support.tools import need

TICKETS = "a b#$/tickets.rel"


@pytest.fixture
def tickets(relc_cli, monkeypatch):
    """A copy of the example, in a folder whose name needs escapes. `relc` is on the path."""
    shutil.copytree(ROOT / "examples/tickets", Path(TICKETS).parent)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return Path(TICKETS).parent


def edit(path, old, new):
    """Dated ahead, so that no build tool has to wait for its clock."""
    path.write_text(path.read_text().replace(old, new))
    later = path.stat().st_mtime + 5
    os.utime(path, (later, later))


def test_the_banner_and_the_constants_have_the_hash_of_the_model_and_its_imports(relc_cli, tickets):
    texts = (tickets / "tickets.rel").read_bytes() + (tickets / "payments.rel").read_bytes()
    digest = hashlib.sha256(texts).hexdigest()
    flags = ["--gradient", "--const", "persist=0.5", "--java-package", "a.b", "--real", "float"]
    assert not relc_cli("compile", TICKETS, "--target", "python,c,java", *flags).status
    for name, own in [
        ("tickets.py", ""),
        ("tickets.h", " --real float"),
        ("tickets.c", " --real float"),
        ("Tickets.java", " --java-package a.b"),
    ]:
        head = Path(name).read_text()[:500]
        assert f"relc {version('relc')} " in head and f"SHA-256: {digest}\n" in head
        assert f"Flags: --const persist=0.5 --gradient{own}\n" in head
    assert digest == import_file(Path("tickets.py")).MODEL_HASH
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "tickets.h"\nint main(void) { puts(TICKETS_MODEL_HASH); }'
    )
    run(["cc", "main.c"])
    assert run(["./a.out"]).strip() == digest
    Path("Main.java").write_text(
        "class Main { public static void main(String[] x) { System.out.print(a.b.Tickets.MODEL_HASH); } }"
    )
    javac(".", "Main.java", "Tickets.java")
    assert run(["java", "Main"]) == digest


def test_a_flag_stays_text_in_the_banner(relc_cli):
    asked = 'P=? [ F Logout ] // coding: rot13 */ \\u000a """'
    assert not relc_cli("compile", "examples/messaging.rel", "--prop", asked).status
    assert import_file(Path("messaging.py")).evaluate().ok
    run(["cc", "-c", "-Wall", "-Werror", "messaging.c"])


def test_check_finds_each_way_to_be_stale_and_writes_nothing(relc_cli, tickets):
    def check(*flags):
        before = {path: path.read_bytes() for path in Path("gen").glob("*")}
        ran = relc_cli("compile", TICKETS, "--out", "gen", "--check", "--depfile", "x.d", *flags)
        assert before == {path: path.read_bytes() for path in Path("gen").glob("*")}
        assert not Path("x.d").exists()
        return ran.status, re.findall(r"(\w+\.\w+) is (?:stale: )?(.*?);", ran.err)

    assert check("--target", "python") == (1, [("tickets.py", "missing")])
    assert not Path("gen").exists()
    relc_cli("compile", TICKETS, "--out", "gen")
    for path in (tickets / "payments.rel", Path("gen/tickets.c")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert check() == (0, [])
    assert check("--target", "java", "--batch")[1] == [
        ("Tickets.java", "it was made with other flags")
    ]
    edit(Path("gen/tickets.c"), "0.0001", "0.001")
    edit(Path("gen/tickets.py"), f"relc {version('relc')}", "relc 0.0")
    assert check()[1] == [
        ("tickets.py", "another version of relc made it"),
        ("tickets.c", "it differs from what relc writes"),
    ]
    edit(tickets / "payments.rel", "retry 1", "retry 2")
    assert check("--target", "python") == (1, [("tickets.py", "the model has changed")])
    found = relc_cli("compile", TICKETS, "--out", "gen", "--check", "--json").json
    assert found["stale"] == found["files"]


@pytest.mark.parametrize("tool", ["make", pytest.param("ninja", marks=pytest.mark.slow)])
def test_a_depfile_follows_imports(tool, tickets):
    need(*[tool] * (tool != "make"))
    command = f"relc compile '{TICKETS}' --target c --out gen --depfile gen/t.d".replace("$", "$$")
    Path("Makefile").write_text(f"gen/tickets.c:\n\t{command}\n-include gen/t.d\n")
    Path("build.ninja").write_text(
        f"rule relc\n  command = {command}\n  depfile = gen/t.d\n"
        "build gen/tickets.h gen/tickets.c: relc\n"
    )
    assert "Compiled" in run([tool]) and "Compiled" not in run([tool])
    edit(tickets / "payments.rel", "retry 1", "retry 2")
    assert "Compiled" in run([tool])


def test_a_depfile_replaces_neither_an_input_nor_an_output(relc_cli, tickets):
    for name in (tickets / "payments.rel", "tickets.c"):
        assert relc_cli("compile", TICKETS, "--depfile", name).status == 2
    assert not Path("tickets.h").exists()


@pytest.mark.parametrize(
    "generator", ["Ninja", pytest.param("Unix Makefiles", marks=pytest.mark.slow)]
)
def test_the_cmake_example_regenerates_when_an_import_changes(generator, tickets):
    need("cmake", "ninja")
    for name in ("cmake", "tickets"):
        shutil.copytree(ROOT / "examples" / name, f"my project/{name}")
    run(["cmake", "-S", "my project/cmake", "-B", "build", "-G", generator])
    run(["cmake", "--build", "build"])
    up = 1 - 3 * 0.002**2 + 2 * 0.002**3
    assert f"{up * (1 - 0.05**2 * 0.1):.6f}" in run(["build/office"])
    assert "Compiled" not in run(["cmake", "--build", "build"])
    edit(Path("my project/tickets/payments.rel"), "retry 1", "retry 2")
    run(["cmake", "--build", "build"])
    assert f"{up * (1 - 0.05**3 * 0.1):.6f}" in run(["build/office"])
    subprocess.run(["ctest"], cwd="build", capture_output=True)
    assert outcomes("build/requirements.xml")["charges"] == "pass"


@pytest.mark.slow
def test_the_gradle_recipe_builds_the_class(tickets):
    need("gradle")
    recipe = re.search(
        r"(?s)```groovy build.gradle\n(.*?)```", (ROOT / "docs/builds.md").read_text()
    )
    Path("build.gradle").write_text(recipe[1])
    run(["gradle", "--offline", "--no-daemon", "--gradle-user-home", "home", "classes"])
    assert list(Path("build/classes").rglob("office/Tickets.class"))


def test_check_takes_several_files(relc_cli, tickets):
    Path("bad.rel").write_text("model bad initial Nowhere")
    files = [tickets / "payments.rel", "bad.rel", TICKETS, "absent.rel", "examples/pgm.iltl"]
    ran = relc_cli("check", *files, "--json")
    keys = [sorted(each.keys() - {"file"}) for each in ran.json["results"]]
    assert keys == [["part_of"], ["error"], ["check"], ["error"], ["check"]] and ran.status == 2
    assert "bad.rel:1:19: error" in ran.err and "payments" not in ran.err
    assert relc_cli("check", files[0], TICKETS).status == 0
    assert relc_cli("check", files[0], "examples/shop.rel").status == 2
    edit(files[0], "backup Wallet", "backup Purse")
    assert "Purse" in relc_cli("check", files[0], TICKETS).err


def test_files_that_import_each_other_do_not_excuse_each_other(relc_cli):
    Path("a.rel").write_text('import "b.rel"')
    Path("b.rel").write_text('import "a.rel"')
    assert [each.error is None for each in relc.check(["a.rel", "b.rel"]).results] == [False] * 2


def outcomes(path):
    (suite,) = root = ElementTree.parse(path).getroot()
    found = {
        test.get("name"): test[0].tag.replace("system-out", "pass")
        for test in suite.iter("testcase")
    }
    counts = [len(found), *map(list(found.values()).count, ("failure", "error"))]
    for element in (root, suite):
        assert [int(element.get(key)) for key in ("tests", "failures", "errors")] == counts
    return found


MODEL = """model m param p = 0.5 initial A state A { p -> B, else -> Failure } final B
require likely: P>=0.4 [ F B ] require sure: P>=0.9 [ F B ] query chance: P=? [ F B ]"""


@pytest.mark.parametrize(
    ("arguments", "status", "likely", "sure"),
    [
        (["eval"], 1, "pass", "failure"),
        (["eval", "--set", "p=1"], 0, "pass", "pass"),
        (["eval", "--inputs", "p\n0.95\n0.5\n"], 1, "pass", "failure"),
        (["eval", "--inputs", "p\n0.5\n7\n"], 2, "error", "failure"),
        (["bounds", "--within", "p=0.5:0.95"], 1, "pass", "failure"),
        (["bounds", "--within", "p=0.1:0.2"], 1, "failure", "failure"),
    ],
)
def test_junit_has_a_test_for_each_requirement(arguments, status, likely, sure, relc_cli):
    Path("m.rel").write_text(MODEL)
    if "--inputs" in arguments:
        Path("in.csv").write_text(arguments[-1])
        arguments = [*arguments[:-1], "in.csv"]
    assert relc_cli(*arguments, "m.rel", "--junit", "out/r.xml").status == status
    assert outcomes("out/r.xml") == {"likely": likely, "sure": sure}


def test_junit_shows_no_pass_where_there_is_no_answer(relc_cli):
    Path("ok.rel").write_text(MODEL)
    for failing in (
        ["eval", "--set", "p=2"],
        ["eval", "--set", "p"],
        ["bounds", "--within", "p=1:0"],
    ):
        relc_cli("eval", "ok.rel", "--set", "p=1", "--junit", "r.xml")
        assert '<property name="chance" value="1"' in Path("r.xml").read_text()
        assert relc_cli(*failing, "ok.rel", "--junit", "r.xml").status == 2
        assert outcomes("r.xml") == {"input": "error"}
    relc_cli(
        "bounds", "examples/trading.rel", "--within", "x=0:1", "--effort", 1, "--junit", "r.xml"
    )
    assert "pass" not in outcomes("r.xml").values()


def test_junit_keeps_users_text_as_text_and_loses_no_file(relc_cli):
    Path("m.rel").write_text(MODEL)
    relc_cli("eval", "m.rel", "--prop", '"a<&]]>\x01": P>0 [ F B ]', "--junit", "r.xml")
    assert list(outcomes("r.xml").items()) == [("a<&]]>?", "pass")]
    for flags in ([], ["--out", "x.csv"], ["--set", "p"]):
        assert relc_cli("eval", "m.rel", "--junit", "m.rel", *flags).status == 2
    assert Path("m.rel").read_text() == MODEL
