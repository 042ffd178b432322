"""Numbers as sequencers and spreadsheets write them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dspider.reads import arrays
from dspider.reads.arrays import Floats, Ints, Mask

_FLOAT = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_MISSING = arrays.any_case("", "-", "--", "null", "none", "NaN", "NA", "N/A", "#N/A", "error", "inf", "-inf")
_SEPARATORS = bytes.maketrans(b"[](),;|'", b" " * 8)


def parse_numbers(texts: pa.Array, decimal_comma: bool) -> tuple[Floats, Mask]:
    """Each cell's number or NaN, and the cells that hold something else.

    A lone comma is a decimal mark if `decimal_comma` and the column has no decimal point.
    """
    missing = arrays.among(texts, _MISSING)
    values = _floats(arrays.where(missing, "nan", texts))
    unread = np.isnan(values) & ~missing
    if unread.any():
        odd = texts.filter(arrays.to_arrow(unread))
        values[unread] = _floats(_plain(odd, _has_decimal_commas(texts, decimal_comma)))
        unread &= np.isnan(values)
    return values, unread


def parse_number_lists(texts: pa.Array) -> tuple[Floats, Ints]:
    """The numbers of cells like `90 85`, `90-85`, `0,9 0,85` or `[-0.1, -0.2]`, and each cell's offset."""
    data, offsets = arrays.uncut(texts)
    data = np.frombuffer(data.tobytes().translate(_SEPARATORS), np.uint8).copy()
    dashes = data == ord("-")
    dashes[offsets[:-1][np.diff(offsets) > 0]] = False
    places = np.flatnonzero(dashes)
    data[places[data[places - 1] - np.uint8(48) < 10]] = ord(" ")  # after a digit, a dash is no sign
    if arrays.matches(texts[:50], r"^\[?-?\d+(,\d+)?([ ;]+-?\d+(,\d+)?)+\]?$").any():
        data[arrays.uncut(texts)[0] == ord(",")] = ord(".")
    spaced = pc.ascii_trim_whitespace(arrays.cut(data, offsets))
    cells = pc.ascii_split_whitespace(arrays.where(arrays.among(spaced, _MISSING), "nan", spaced))
    return _floats(cells.flatten()), arrays.to_numpy(cells.offsets, np.int64)


def _floats(texts: pa.Array) -> Floats:
    numeric: Mask | bool = True
    try:
        texts[:20].cast(pa.float64())  # Arrow takes long to fail on a whole column
        values = arrays.to_numpy(texts, np.float64)
    except pa.ArrowInvalid:
        numeric = arrays.matches(texts, _FLOAT)
        values = arrays.to_numpy(arrays.where(~numeric, "0", texts), np.float64)
    return np.where(np.isfinite(values) & numeric, values, np.nan)


def _has_decimal_commas(texts: pa.Array, expected: bool) -> bool:
    if arrays.matches(texts, r",(\d{1,2}|\d{4,})(\D*$|[eE])|\.\d{3},|^[+-]?(0|\d{4,}),").any():
        return True
    return expected and not arrays.matches(texts, r"\.|,\d{3},").any()


def _plain(texts: pa.Array, decimal_comma: bool) -> pa.Array:
    """Without digit grouping, a percent sign, a charge's plus or further values after the first."""
    texts = pc.utf8_normalize(texts, "NFKC")
    texts = pc.replace_substring_regex(texts, r"[|;].*|[%+]$|[\s\x{a0}\x{202f}'\x{2019}]", "")
    texts = pc.replace_substring(texts, "\N{MINUS SIGN}", "-")
    if not decimal_comma:
        return pc.replace_substring(texts, ",", "")
    grouped = arrays.matches(texts, r",|\..*\.")
    return pc.replace_substring(arrays.where(grouped, pc.replace_substring(texts, ".", ""), texts), ",", ".")
