"""The table that every search method hands to the statistics."""

from __future__ import annotations

import pyarrow as pa

MATCH_TYPES = ("exact", "isobaric", "homolog", "partial")

HITS = pa.schema(
    [
        ("read", pa.int64()),  # index into the table of reads or spectra
        ("decoy", pa.bool_()),  # the match stands in a reversed protein
        ("match", pa.string()),  # database residues, in the read's direction; I is L until located
        ("before", pa.string()),  # the residue before the match as it was scored; `-` at a protein's start
        ("score", pa.float64()),  # bits; orders the hits of one read
        ("evalue", pa.float64()),
        ("discriminant", pa.float64()),  # orders reads for the FDR, higher first; blind to `decoy`
        ("match_type", pa.string()),
        ("verbatim", pa.bool_()),  # the read itself (I = L, gaps filled): reported whatever its E-value
        ("reconstructed", pa.string()),  # ProForma
        ("alignment", pa.string()),
        ("mutations", pa.string()),
    ]
)
"""A read's top hits, one row per distinct (read, decoy, match). A method may add columns of its own."""
