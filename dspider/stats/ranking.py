"""E-values for de novo hits, and the order in which reads enter the FDR."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dspider.arrays import values, with_columns
from dspider.kernels.scoring import BIT
from dspider.search.denovo.method import Found
from dspider.settings import Settings


def rank_hits(found: Found, residues: int, settings: Settings) -> pa.Table:
    score = values(found.hits["score"]) / BIT
    return with_columns(found.hits, score=score, evalue=0.01 * residues * np.exp2(-score), discriminant=score)
