"""How well a spectrum supports a peptide, and how well it would support a random one.

A peptide is given as its `cuts`: cuts[i] is the neutral b ion of its first i residues, and `total`
is its neutral mass, so that total - cuts[i] is the y ion of the rest. Each inner cut multiplies the
odds by MISSED * (1 + odds of its b peak) * (1 + odds of its y peak).
"""

from __future__ import annotations

import math

import numpy as np

from dspider.kernels.jit import inline, kernel, loop
from dspider.kernels.spectra.peaks import B, Floats, Ints, Peaks, Y, nearest, tolerance

MISSED = 0.5  # what is left of the odds after a cut without any peak
STEP = 0.004  # Da per entry of a table of random strings

EVIDENCE = ("b_ions", "y_ions", "longest_run", "explained_intensity", "fragment_error")


@inline
def _peak_at(peaks: Peaks, s: int, mass: float) -> int:
    return nearest(peaks.mass, peaks.offsets[s], peaks.offsets[s + 1], mass, tolerance(peaks, s, mass))


@inline
def _error(peaks: Peaks, s: int, peak: int, mass: float) -> float:
    """As a fraction of the tolerance."""
    return float(abs(peaks.mass[peak] - mass) / tolerance(peaks, s, mass))


@loop
def _ion_odds(peaks: Peaks, s: int, series: int, mass: float) -> float:
    peak = _peak_at(peaks, s, mass)
    if peak < 0:
        return 1.0
    error = _error(peaks, s, peak, mass)
    return float(1 + peaks.odds[peak, series] / (1 + 4 * error * error) ** 2)


@inline
def cut_odds(peaks: Peaks, s: int, cut: float, total: float) -> float:
    return MISSED * _ion_odds(peaks, s, B, cut) * _ion_odds(peaks, s, Y, total - cut)


@loop
def fragment_bits(peaks: Peaks, s: int, cuts: Floats, length: int, total: float) -> float:
    odds = 1.0
    for i in range(1, length):
        odds *= cut_odds(peaks, s, cuts[i], total)
    return math.log2(odds)


@kernel
def describe(peaks: Peaks, spectra: Ints, offsets: Ints, cuts: Floats, totals: Floats, out: Floats) -> None:
    """Fill one zeroed row of EVIDENCE per peptide, whose inner cuts are offsets[p]:offsets[p + 1]."""
    for p in range(len(spectra)):
        s, run = spectra[p], 0
        for i in range(offsets[p], offsets[p + 1]):
            seen = False
            for series in range(2):
                mass = totals[p] - cuts[i] if series == Y else cuts[i]
                peak = _peak_at(peaks, s, mass)
                if peak >= 0:
                    seen = True
                    out[p, series] += 1
                    out[p, 3] += peaks.share[peak]
                    out[p, 4] += peaks.share[peak] * _error(peaks, s, peak, mass)
            run = run + 1 if seen else 0
            out[p, 2] = max(out[p, 2], run)
        out[p, 4] = out[p, 4] / out[p, 3] if out[p, 3] else 1.0
        out[p, 3] = min(out[p, 3], 1.0)  # one peak may stand for two ions


@kernel
def random_strings(steps: Ints, chances: Floats, tail: Floats) -> None:
    """Fill zeroed `tail`: tail[i] sums chance * MISSED ** length over strings of at least i STEPs.

    Residues weigh `steps` and occur with `chances`. Sums run from the small end, to stay precise.
    """
    tail[0] = 1.0
    for i in range(len(tail)):
        for residue in range(len(steps)):
            if steps[residue] <= i:
                tail[i] += tail[i - steps[residue]] * chances[residue] * MISSED
    for i in range(len(tail) - 2, -1, -1):
        tail[i] += tail[i + 1]


@kernel
def background_bits(peaks: Peaks, totals: Floats, termini: Floats, tail: Floats, out: Floats) -> None:
    """Per spectrum, log2 of the sum of chance * odds over all strings that weigh its `total`.

    Multiplying out the (1 + odds) of every peak gives one term per set of peaks, and the strings
    through a set are those that fill its gaps. So the sum runs over paths in the spectrum graph.
    """
    for s in range(len(totals)):
        low, high = peaks.offsets[s], peaks.offsets[s + 1]
        mass, paths = np.empty(2 * (high - low) + 2), np.empty(2 * (high - low) + 2)
        mass[0], paths[0] = termini[B], 1.0
        nodes, b, y = 1, low, high - 1
        last = totals[s] - termini[Y]
        while b < high or y >= low:
            if y < low or (b < high and peaks.mass[b] < totals[s] - peaks.mass[y]):
                cut, odds, ion = peaks.mass[b], peaks.odds[b, B], peaks.mass[b]
                b += 1
            else:
                cut, odds, ion = totals[s] - peaks.mass[y], peaks.odds[y, Y], peaks.mass[y]
                y -= 1
            if mass[0] + 50 < cut < last - 50:
                mass[nodes] = cut
                paths[nodes] = odds * _paths_into(mass, paths, nodes, tolerance(peaks, s, ion), tail)
                nodes += 1
        mass[nodes] = last
        whole = _paths_into(mass, paths, nodes, tolerance(peaks, s, last), tail)
        out[s] = math.log2(max(whole, 1e-300) / MISSED)


@loop
def _paths_into(mass: Floats, paths: Floats, node: int, within: float, tail: Floats) -> float:
    """Half the tolerance with full odds is worth about as much as all of it with falling odds."""
    total = 0.0
    for other in range(node):
        gap = mass[node] - mass[other]
        low = min(max(int((gap - within / 2) / STEP + 0.5), 0), len(tail) - 1)
        high = min(int((gap + within / 2) / STEP + 1.5), len(tail) - 1)
        total += paths[other] * (tail[low] - tail[high])
    return total
