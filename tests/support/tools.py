"""Tools that a test may need beyond Python, make, git, a C compiler and a JDK."""

import os
import shutil

import pytest

# Each tool, and the Debian packages that give it.
PACKAGES = {
    "arm-none-eabi-gcc": "gcc-arm-none-eabi",
    "arm-none-eabi-size": "gcc-arm-none-eabi",
    "avr-gcc": "gcc-avr avr-libc",
    "c++": "g++",
    "chromium": "chromium",
    "clang": "clang",
    "cmake": "cmake",
    "cppcheck": "cppcheck",
    "dot": "graphviz",
    "gcc": "gcc",
    "gradle": "gradle",
    "ninja": "ninja-build",
    "qemu-system-arm": "qemu-system-arm",
    "simavr": "simavr",
}
_INSTALL = "; install "


def missing(*tools):
    return [tool for tool in dict.fromkeys(tools) if not shutil.which(tool)]


def need(*tools):
    """Skips the rest of a test that lacks a tool, or fails it under RELC_REQUIRE_TOOLS=1."""
    __tracebackhide__ = True
    packages = {tool: PACKAGES[tool] for tool in tools}
    if absent := missing(*tools):
        stop = pytest.fail if os.environ.get("RELC_REQUIRE_TOOLS") == "1" else pytest.skip
        stop(f"needs {', '.join(absent)}{_INSTALL}{' '.join(map(packages.get, absent))}")


def advice(skipped):
    """What to install, read from the reports, which are all that xdist's workers send back."""
    wants = [report.longrepr[2].partition(_INSTALL)[2].split() for report in skipped]
    packages = " ".join(sorted({package for want in wants for package in want}))
    return packages and (
        f"Tests skipped for want of a tool: {sum(map(bool, wants))}. To run them on Debian:\n"
        f"  sudo apt-get install {packages}"
    )
