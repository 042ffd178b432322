"""Rows of spectra as the kernels take them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dspider.arrays import offsets_of, values, whole
from dspider.chemistry.residues import PROTON
from dspider.kernels.spectra.peaks import KEPT, Floats, Measured, Peaks, clean

PEAK_COLUMNS = ["mz", "peak_mz", "peak_intensity", "low_resolution"]

LOW_RESOLUTION = 0.4  # Da: the least fragment tolerance of an ion trap
_LIGHTEST = 300.0  # Da; below this the tolerance stays what it is here


def neutral_masses(spectra: pa.Table) -> Floats:
    masses: Floats = (values(spectra["mz"]) - PROTON) * values(spectra["charge"])
    return masses


def least_tolerances(spectra: pa.Table, fragment_ppm: float) -> Floats:
    """Da per spectrum."""
    return np.maximum(values(spectra["low_resolution"]) * LOW_RESOLUTION, fragment_ppm * 1e-6 * _LIGHTEST)


def cleaned(spectra: pa.Table, fragment_ppm: float) -> Peaks:
    """Rows with PEAK_COLUMNS and one `charge` each, without isotopes, charges and noise."""
    mz, intensity = whole(spectra["peak_mz"]), whole(spectra["peak_intensity"])
    raw = Measured(
        offsets_of(values(pc.list_value_length(mz))),
        values(mz.flatten()).astype(np.float64),
        values(intensity.flatten()).astype(np.float64),
        values(spectra["charge"]).astype(np.int64),
        neutral_masses(spectra),
        least_tolerances(spectra, fragment_ppm),
        fragment_ppm * 1e-6,
    )
    room = 2 * int(np.minimum(np.diff(raw.offsets), KEPT).sum())
    offsets = np.zeros(len(spectra) + 1, np.int64)
    peaks = Peaks(
        offsets, np.zeros(room), np.zeros((room, 2)), np.zeros(room), raw.precursor, raw.floor, raw.relative
    )
    clean(raw, peaks, raw.intensity.copy(), np.zeros(len(raw.mz), np.int64))
    return peaks
