"""Kernels compiled for a CPU with no vector extensions give the very same hits."""

import os
import subprocess
import sys
from pathlib import Path

SEARCH = """
import hashlib, sys
from numba.core.registry import cpu_target
from dspider.example import simulate
from tests.denovo import find, reads_of

proteins = simulate.proteins()
simulated = simulate.simulate(proteins, 1000)
confidences = [[value / 100 for value in read.confidences] for read in simulated]
reads = reads_of([read.letters for read in simulated], confidences)
hits = find(reads, list(proteins.values()), preset="deep").hits
_, cpu, features = cpu_target.target_context.codegen().magic_tuple()
print(cpu, "+avx" in features, len(hits), hashlib.sha256(repr(hits.to_pylist()).encode()).hexdigest())
"""


def search(**variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")}
    command, root = [sys.executable, "-c", SEARCH], Path(__file__).parents[2]
    return subprocess.check_output(command, cwd=root, env=environment | variables, text=True).split()


def test_a_generic_cpu_finds_the_same_hits():
    native, generic = search(), search(NUMBA_CPU_NAME="generic")
    assert generic[:2] == ["generic", "False"]
    assert native[0] != "generic"
    assert int(native[2]) > 800
    assert generic[2:] == native[2:]
