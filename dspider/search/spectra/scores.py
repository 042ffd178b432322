"""From a hit's fragment bits to its score, E-value and discriminant."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dspider.chemistry.matrices import BACKGROUND
from dspider.kernels.spectra.fragments import EVIDENCE, STEP, background_bits, describe, random_strings
from dspider.kernels.spectra.peaks import ISOTOPE, Floats, Ints, Peaks
from dspider.kernels.spectra.scan import CLEAVAGE, INSIDE
from dspider.search.columns import best_per, string_bytes, values, whole, with_columns
from dspider.search.spectra.peaks import PEAK_COLUMNS, cleaned
from dspider.search.spectra.peptides import (
    Ladders,
    alphabet_of,
    chemistry_of,
    count_modifications,
    digestion_of,
    ladders,
)
from dspider.settings import Settings
from dspider.stats.discriminant import learn_ranking

K = 0.01
_HEAVIEST = 8000.0  # Da of residues that the table of random strings covers


def scored(spectra: pa.Table, settings: Settings) -> pa.Table:
    """The `hits` of each row of spectra, with `score` and the evidence behind it.

    score = log2 P(peptide | spectrum) / P(peptide), over random strings. That is the hit's bits less
    the bits of all strings of the winner's mass together, so that rich and poor spectra compare.
    """
    lists = whole(spectra["hits"])
    hits = pa.Table.from_struct_array(lists.flatten())
    row = values(pc.list_parent_indices(lists)).astype(np.int64)
    row -= row[0]
    chemistry = chemistry_of(settings)
    peptides = ladders(hits, chemistry)
    bits = values(hits["millibits"]) / 1000

    precursors, precursor = np.unique(row << 8 | values(hits["charge"]), return_inverse=True)
    queries = with_columns(spectra.select(PEAK_COLUMNS).take(precursors >> 8), charge=precursors & 255)
    peaks = cleaned(queries, settings.fragment_ppm)
    evidence = fragment_evidence(peaks, precursor, peptides)

    winner = best_per(row, bits, -values(hits["charge"]), -peptides.totals)
    totals = np.zeros(len(precursors))
    totals[precursor[winner]] = peptides.totals[winner]
    background = np.zeros(len(precursors))
    background_bits(peaks, totals, chemistry.termini, _random_strings(settings), background)

    excess = peaks.precursor[precursor] - peptides.totals
    errors = excess[:, None] - chemistry.isotopes * ISOTOPE
    isotope = np.abs(errors).argmin(axis=1)
    sites = digestion_of(settings).sites
    site_chance = BACKGROUND @ (sites != INSIDE) @ BACKGROUND
    return with_columns(
        hits,
        score=np.round(bits - background[precursor[winner]][row] - np.log2(site_chance), 3),
        ppm=np.round(1e6 * errors[np.arange(len(hits)), isotope] / peptides.totals, 2),
        isotope_error=chemistry.isotopes[isotope],
        missed_cleavages=_missed_cleavages(hits, sites == CLEAVAGE),
        **evidence,
    )


def fragment_evidence(peaks: Peaks, spectra: Ints, peptides: Ladders) -> dict[str, Floats]:
    found = np.zeros((len(spectra), len(EVIDENCE)))
    describe(peaks, spectra, *peptides, found)
    return dict(zip(EVIDENCE, np.round(found.T, 4), strict=True))


def evalues(scores: Floats, residues: int) -> Floats:
    result: Floats = K * residues * np.exp2(-np.maximum(scores, -500))
    return result


def discriminants(hits: pa.Table, learn: bool) -> Floats:
    """Learned on each spectrum's winner where there are enough; else the score itself."""
    score: Floats = values(hits["score"])
    read, decoy = values(hits["read"]), values(hits["decoy"])
    winners = best_per(read, score, ~decoy)  # a decoy that ties spells its target, as a rule
    ranking = None
    if learn:
        ranking = learn_ranking(_features(hits, winners), decoy[winners], values(hits["identity"])[winners])
    if ranking is None:
        return score
    place = np.searchsorted(read[winners], read)
    result: Floats = ranking[place] + score - score[winners][place]
    return result


def _features(hits: pa.Table, winners: Ints) -> Floats:
    best = hits.take(winners)
    column = {name: values(best[name]).astype(float) for name in best.column_names if name != "match"}
    length = values(pc.binary_length(best["match"]))
    bits = column["millibits"] / 1000
    ppm = np.abs(column["ppm"] - np.median(column["ppm"]))
    return np.column_stack(
        [
            column["score"],
            np.sqrt(np.maximum(bits, 0)),
            np.log1p(_lead(hits, winners)),
            np.log(length),
            np.log1p(ppm),
            np.abs(column["isotope_error"]),
            column["missed_cleavages"],
            count_modifications(best),
            column["charge"] > 2,
            column["b_ions"] / length,
            column["y_ions"] / length,
            column["longest_run"] / length,
            column["explained_intensity"],
            column["fragment_error"],
        ]
    )


def _lead(hits: pa.Table, winners: Ints) -> Floats:
    """Bits by which each winner beats the next other peptide, target or decoy; all of them if alone."""
    read, identity, bits = values(hits["read"]), values(hits["identity"]), values(hits["millibits"]) / 1000
    place = np.searchsorted(read[winners], read)
    others = identity != identity[winners][place]
    second = np.zeros(len(winners))
    np.maximum.at(second, place[others], bits[others])
    result: Floats = np.maximum(bits[winners] - second, 0)
    return result


def _missed_cleavages(hits: pa.Table, cleavages: np.ndarray) -> Ints:
    letters, bounds = string_bytes(whole(hits["match"]))
    cuts = np.append(cleavages[letters[:-1] & 31, letters[1:] & 31], False)
    cuts[bounds[1:] - 1] = False
    return np.add.reduceat(cuts.astype(np.int64), bounds[:-1])


def _random_strings(settings: Settings) -> Floats:
    _, masses, chances = alphabet_of(chemistry_of(settings))
    return _table(tuple(masses), tuple(chances))


@lru_cache(maxsize=2)
def _table(masses: tuple[float, ...], chances: tuple[float, ...]) -> Floats:
    tail = np.zeros(int(_HEAVIEST / STEP))
    random_strings(np.maximum(np.rint(np.array(masses) / STEP), 1).astype(np.int64), np.array(chances), tail)
    return tail
