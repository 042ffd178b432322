"""Validated settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Settings:
    # What is found
    mode: str = "homology"
    preset: str = "default"
    fdr: float = 0.01
    tolerance: float | None = None  # Da; None starts at 0.025 and learns from the run
    enzyme: str = "trypsin"
    fixed_modifications: tuple[str, ...] = ("C[Carbamidomethyl]",)
    mutation_rate: float | None = None  # per residue; None learns it from the run
    learn: bool = True  # learn confidences, mutation rate, tolerance and ranking from the run
    top_hits: int = 5  # kept per read, for targets and for decoys each
    max_proteins: int = 20  # accessions listed per match
    # Reads
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> column name
    encoding: str | None = None
    # Spectra
    precursor_ppm: float = 20.0
    fragment_ppm: float = 20.0
    isotope_errors: tuple[int, ...] = (0, 1)
    variable_modifications: tuple[str, ...] = ("M[Oxidation]",)
    missed_cleavages: int = 2
    # Where it runs; none of these changes a result
    scheduler: str | None = None
    workers: int | None = None
    batch_size: int = 200_000
    worker_timeout: float = 300.0  # seconds to wait while the cluster has no workers
    storage_retries: int = 5
    storage_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)  # by protocol
