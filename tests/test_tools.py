"""A missing tool skips its tests and is named, unless the run must have every tool."""

import os
import re
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.support.tools import PACKAGES

TESTS = """
import pytest
from tests.support.tools import need

@pytest.fixture
def board():
    need("avr-gcc", "simavr")

def test_board(board): ...
def test_drawing(): need("dot")
def test_present(): need("clang")
def test_other(): pytest.skip("for another reason")
"""


def run_tests(folder, *flags, required=""):
    (folder / "test_some.py").write_text(TESTS)
    (folder / "clang").touch(0o755)
    command = [sys.executable, "-m", "pytest", "-p", "tests.conftest", *flags]
    environment = {"PATH": str(folder), "PYTHONPATH": str(ROOT), "RELC_REQUIRE_TOOLS": required}
    environment["PYTEST_ADDOPTS"] = ""  # the outer run's flags would change what this one prints
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("workers", ["0", "1"])
def test_the_run_ends_by_naming_the_packages(workers, tmp_path):
    done = run_tests(tmp_path, "-n", workers)
    *_, count, advice, totals = done.stdout.splitlines()
    assert done.returncode == 0 and "1 passed, 3 skipped" in totals and "tool: 2." in count
    assert advice.endswith("install avr-libc gcc-avr graphviz simavr")


def test_a_skip_is_a_failure_where_every_tool_is_required(tmp_path):
    done = run_tests(tmp_path, required="1")
    assert done.returncode == 1 and "1 failed, 1 passed, 1 skipped, 1 error" in done.stdout


def test_the_checks_install_and_require_every_tool():
    script = (ROOT / ".ci/run").read_text()
    assert set(" ".join(PACKAGES.values()).split()) <= set(re.findall(r"[\w+-]+", script))
    assert "export RELC_REQUIRE_TOOLS=1" in script
