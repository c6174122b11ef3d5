"""Reading stops at the limits on size, with an error that says so."""

import json
import subprocess
import sys

import pytest

import relc
from relc.model import limits

HEAD = "model m param p initial a final a\n"
STATES = "final " + ",".join(f"s{k}" for k in range(20_000))
GREEDY = {
    "labels.rel": HEAD + STATES + "".join(f" label l{k} = !s{k}" for k in range(2_000)),
    "numbers.rel": HEAD + "".join(f"const c{k} = {10**10 + k}^10000\n" for k in range(30_000)),
    "arcs.rel": HEAD + "state b {" + "0->a," * 2_000_000 + "->a}",
    "sum.rel": HEAD + "const c = " + "1+" * 2_000_000 + "1",
    "imports.rel": HEAD + "".join(f'import "part{k}.rel"\n' for k in range(100)),
    "product.pm": "mdp "
    + "".join(f"module m{k} x{k}:bool; {'[go] true -> true; ' * 9} endmodule\n" for k in range(9)),
    "states.pm": "dtmc module m x:[0..1000000]; [] true -> "
    + " + ".join(f"1/40:(x'=mod(x+{k},1000000))" for k in range(40))
    + "; endmodule",
}
# A child inherits its parent's peak memory, so the work is done in a grandchild.
READ = """
import json, os, resource, sys
if os.fork():
    sys.exit(os.wait()[1])
import relc, relc.api.loading, relc.frontend.prism, relc.frontend.rel
relc.model.limits.MEMORY = 50_000_000
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
try:
    relc.load(sys.argv[1])
except relc.RelcError as refusal:
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(json.dumps([str(refusal), 1024 * grown]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in KiB")
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "labels.rel")) for n in GREEDY]
)
def test_reading_stops_within_the_limit_on_memory(name, tmp_path):
    (tmp_path / name).write_text(GREEDY[name])
    for k in range(100 * (name == "imports.rel")):
        (tmp_path / f"part{k}.rel").write_text("// " + "x" * 1_000_000 + f"\nconst c{k} = 1")
    command = [sys.executable, "-c", READ, tmp_path / name]
    message, grown = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert "runs out of memory (limit: 0.05 GB)" in message
    assert grown < 50_000_000 + 2 * len(GREEDY[name])  # the text is read before the watch begins


def test_too_many_names_are_refused_before_parsing(monkeypatch):
    monkeypatch.setattr(limits, "WORDS", 8)
    assert relc.loads(HEAD + "// words in a comment do not count").name == "m"
    with pytest.raises(relc.RelcError, match=r"2:1: error: .* limit of 8 names and numbers"):
        relc.loads(HEAD + "final b")
