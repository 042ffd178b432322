"""Search spectra directly: tags, the scan, and then scores that compare between spectra."""

from __future__ import annotations

from dataclasses import fields
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dspider.arrays import values, whole, with_columns
from dspider.chemistry.residues import END
from dspider.search.job import Runner
from dspider.search.spectra.job import TagSearch
from dspider.search.spectra.peaks import PEAK_COLUMNS
from dspider.search.spectra.peptides import chemistry_of, proforma
from dspider.search.spectra.scores import scored
from dspider.settings import CLUSTER, Settings

BATCH = 10_000
"""Precursors per pass at most. Their peaks and tags take about 20 kB each."""


def search_spectra(runner: Runner, spectra: pa.Table, settings: Settings) -> pa.Table:
    """Each spectrum's top hits, ready for `stats.spectra.rank_spectrum_hits`."""
    # Workers need no secrets, and a checkpoint stays good when only the cluster changes.
    settings = Settings(
        **{f.name: getattr(settings, f.name) for f in fields(settings) if f.metadata["group"] != CLUSTER}
    )
    chemistry_of(settings)  # a bad modification is reported before any work
    job = TagSearch(settings)
    charges = whole(spectra["charges"])
    reads = values(pc.list_parent_indices(charges)).astype(np.int64)
    precursors = pa.table({"read": reads, "charge": charges.flatten()})
    batches = np.array_split(np.arange(len(reads)), max(1, -(-len(reads) // BATCH)))
    hits = job.merge(
        [runner.map_reduce(job, _with_peaks(precursors.take(rows), spectra)) for rows in batches]
    )

    # A spectrum travels once, with the list of its hits.
    found, first = np.unique(values(hits["read"]), return_index=True)
    lists = pa.LargeListArray.from_arrays(np.append(first, len(hits)), whole(hits.to_struct_array()))
    rows = _with_peaks(pa.table({"read": found, "hits": lists}), spectra)
    score = partial(scored, settings=settings)
    hits = pa.concat_tables(
        runner.map("Scoring spectra", score, rows.slice(start, BATCH))
        for start in range(0, len(rows) or 1, BATCH)
    )
    return _as_hits(hits, settings)


def _with_peaks(rows: pa.Table, spectra: pa.Table) -> pa.Table:
    peaks = spectra.select(PEAK_COLUMNS).take(rows["read"])
    return with_columns(rows, **{name: peaks[name] for name in PEAK_COLUMNS})


def _as_hits(hits: pa.Table, settings: Settings) -> pa.Table:
    letters = pa.array(["-" if code == END else chr(64 + code) for code in range(32)])
    blank = pa.repeat("", len(hits))
    return with_columns(
        hits,
        before=letters.take(hits["before"]),
        match_type=pa.repeat("exact", len(hits)),
        verbatim=np.zeros(len(hits), bool),
        reconstructed=proforma(hits, settings),
        alignment=blank,
        mutations=blank,
        precursor_charge=hits["charge"],
    )
