"""The manual's models, commands and examples work as printed.

A fence such as ```rel pay.rel is a file. In a ```console fence, each `$` line is run, and the
lines after it must appear in its output in that order; `...` stands for any text. The other
fences of Python, C or Java on a page are the pieces of one program, which is run at the end.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import relc
from tests.conftest import ROOT
from tests.support import tools
from tests.support.targets import javac, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def execute(command, relc_cli):
    if command.startswith("relc ") and not re.search(r" [|>&]", command):
        ran = relc_cli(*shlex.split(command, comments=True)[1:])
        return ran.status, ran.err + ran.out
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"shell": True, "capture_output": True, "text": True}
    done = subprocess.run(command, env={**os.environ, "PATH": path}, **options)
    return done.returncode, done.stderr + done.stdout


def run_page(page, execute):
    """A command that lacks a tool is passed over, and the page counts as skipped at its end."""
    lacking, pieces = [], {"python": [], "c": [], "java": []}
    for language, name, body in FENCE.findall(page.read_text()):
        if name:
            Path(name).write_text(body)
        elif language == "python" and body.startswith("import relc"):
            exec(body, {})
        elif language in pieces:
            pieces[language].append(body)
        elif language == "console":
            for entry in re.split(r"(?m)^\$ ", body)[1:]:
                command, *expected = entry.splitlines()
                programs = re.findall(r"(?:^|[|&;] )([^\s|&;]+)", command)
                if absent := tools.missing(*filter(tools.PACKAGES.__contains__, programs)):
                    lacking += absent
                    continue
                status, output = execute(command)
                assert status in (0, 1) or expected, f"{command}\n{output}"
                lines = (".*".join(map(re.escape, line.split("..."))) for line in expected)
                assert re.search("(?s:.*?)".join(lines), output), f"{command}\n{output}"
    run_pieces(**pieces)
    tools.need(*lacking)


def run_pieces(python, c, java):
    """`use` and `report` stand for the reader's own code. No call may fail."""
    if python:
        run([sys.executable, "-c", "".join(python)])
    if c:
        models = re.findall(r'#include "(\w+)\.h"', "".join(c))
        head = "".join(f'#include "{model}.c"\n' for model in models)
        head += "#define use(...) (void)(__VA_ARGS__)\n#define report use\n"
        body = "".join(f"{{ {re.sub('#include.*', '', piece)} if (status) return 1;" for piece in c)
        Path("pieces.c").write_text(f"{head}int main(void) {{ {body} {'}' * len(c)} }}")
        run(["cc", "-Werror", "pieces.c", "-o", "pieces"])
        run(["./pieces"])
    if java:
        main = f"public static void main(String[] arguments) {{ {''.join(java)} }}"
        Path("Pieces.java").write_text(
            f"class Pieces {{ static void use(Object... x) {{}} {main} }}"
        )
        javac(".", "Pieces.java")
        run(["java", "Pieces"])


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, relc_cli):
    for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / link if link else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (link, anchor)
    run_page(page, lambda command: execute(command, relc_cli))


@pytest.mark.parametrize(
    ("title", "name", "least"), [("Operators", "retry", 20), ("Continuous time", "voter", 11)]
)
def test_each_example_in_the_table_of_operators_has_an_answer(title, name, least):
    table = (ROOT / "docs/properties.md").read_text().split(f"## {title}")[1].split("\n## ")[0]
    examples = re.findall(r"(?m)^\| .*? \| `([^`]+)` \|", table)
    assert len(examples) > least
    model = (ROOT / f"examples/{name}.rel").read_text()
    model += "reward calls { Call: 1 }\n" * (name == "retry")
    for example in (example.replace("\\|", "|") for example in examples):
        kind = "require" if re.search(r"^P>|^[EA] |argmax| => |\] >", example) else "query"
        found = relc.evaluate(relc.loads(f"{model}{kind} it: {example}"))
        result = found.results["it"]
        answer = found.ranges.get("it", result.value) if kind == "query" else result.holds
        assert answer is not None, example
