"""Simulate what a de novo sequencer makes of tryptic peptides, some of them from a related organism."""

from __future__ import annotations

import csv
import gzip
import io
import random
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

from dspider.chemistry.residues import MASSES, STANDARD, code

PROTEINS = Path(__file__).with_name("proteins.fasta.gz")

FILES = ("simulated-reads.csv", "simulated-truth.csv", "db")
"""What the demo writes beside its results."""

ERRORS = (0.35, 0.35, 0.2, 0.1)
"""The share of reads with 0, 1, 2 and 3 sequencing errors."""

MUTATED = 0.25
"""The share of peptides with a substitution that the database lacks."""

FOREIGN = 0.1
"""The share of peptides that come from no protein, so that there is something to get wrong."""

_ALIKE = ("AGST", "DENQ", "FWYH", "KRQ", "LMVF", "AVC", "PAS")
_CARBAMIDOMETHYL = 57.02146


@dataclass(frozen=True)
class SimulatedRead:
    letters: str
    confidences: tuple[int, ...]  # 0 to 100 per letter
    peptide: str  # what was really in the sample
    source: str  # the database's version of the peptide; empty for a foreign one
    protein: str


def proteins() -> dict[str, str]:
    """Sequences by accession."""
    records = gzip.decompress(PROTEINS.read_bytes()).decode().removeprefix(">").split("\n>")
    return {record.split()[0]: record.partition("\n")[2].strip() for record in records}


def simulate(sequences: dict[str, str], count: int, seed: int = 1) -> list[SimulatedRead]:
    """Draw `count` different peptides, and misread them in ways that keep their mass."""
    rng = random.Random(seed)
    peptides = {
        peptide: accession
        for accession, sequence in sequences.items()
        for peptide in re.split("(?<=[KR])(?!P)", sequence)
        if 9 <= len(peptide) <= 22 and set(peptide) <= {*STANDARD, "I"}
    }
    reads = []
    for source, protein in rng.sample(list(peptides.items()), count):
        peptide = source.replace("I", "L")
        if rng.random() < FOREIGN:
            peptide = "".join(rng.sample(peptide[:-1], len(peptide) - 1)) + peptide[-1]
            source = protein = ""
        elif rng.random() < MUTATED:
            peptide = _mutate(peptide, rng)
        reads.append(SimulatedRead(*_misread(peptide, rng), peptide, source, protein))
    return reads


def as_peaks_csv(reads: list[SimulatedRead]) -> bytes:
    """The reads as PEAKS exports them."""
    rows = [
        (scan, read.letters.replace("C", "C(+57.02)"), " ".join(map(str, read.confidences)))
        for scan, read in enumerate(reads, 1)
    ]
    return _csv([("Scan", "Peptide", "local confidence (%)"), *rows])


def as_truth_csv(reads: list[SimulatedRead]) -> bytes:
    rows = [(row, read.peptide, read.source, read.protein) for row, read in enumerate(reads, 1)]
    return _csv([("row", "real_peptide", "database_peptide", "protein"), *rows])


def _csv(rows: list[tuple[object, ...]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _mutate(peptide: str, rng: random.Random) -> str:
    at = rng.randrange(len(peptide) - 1)
    alike = "".join(group for group in _ALIKE if peptide[at] in group).replace(peptide[at], "")
    return peptide[:at] + rng.choice(alike) + peptide[at + 1 :]


def _misread(peptide: str, rng: random.Random) -> tuple[str, tuple[int, ...]]:
    """Replace blocks by others of their mass. Confidence hints at them, but the ranges overlap."""
    letters = peptide
    confidences = [round(rng.triangular(45, 100, 98)) for _ in peptide]
    for _ in range(rng.choices(range(len(ERRORS)), ERRORS)[0]):
        size = rng.choice((1, 2, 2, 2, 3))
        # The N-terminus leaves the fewest fragments, and is misread most.
        at = 0 if rng.random() < 0.35 else rng.randrange(len(letters) - size)
        block = letters[at : at + size]
        if others := [other for other in _same_mass()[_mass(block)] if other != block]:
            other = rng.choice(others)
            letters = letters[:at] + other + letters[at + size :]
            confidences[at : at + size] = [round(rng.triangular(10, 90, 45)) for _ in other]
    return letters, tuple(confidences)


def _mass(block: str) -> int:
    """In mDa, so that blocks of one elemental composition agree."""
    return round(1000 * (sum(MASSES[code(letter)] for letter in block) + block.count("C") * _CARBAMIDOMETHYL))


@cache
def _same_mass() -> dict[int, list[str]]:
    blocks = defaultdict(list)
    for size in (1, 2, 3):
        for block in map("".join, product(STANDARD, repeat=size)):
            blocks[_mass(block)].append(block)
    return blocks
