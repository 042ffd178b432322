"""The filter between a seed hit and its extension: sixteen byte lanes, compared at once.

                  left flank, outwards      word     right flank, outwards
    lane          6  5  4  3  2  1  0    [ . . . . ]    8  9 10 11 12 13 14 15

A posting holds the running nominal masses (modulo 256) of the read's flanks, and in lane 7 how many
lanes must agree. A lane agrees with the database if its residue does, which survives a mutation
nearer the word, or if its running mass does, give or take a lane, which survives a same-mass error.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from dspider.chemistry.residues import CODES, MASSES, code
from dspider.kernels.intrinsics import I8, I32, I64, address, intrinsic

LEFT_LANES, RIGHT_LANES = 7, 8
NO_RESIDUE = 3  # a nominal mass that nothing in the database has, for lanes beyond the read's end

NOMINAL = np.maximum(MASSES.round(), np.ones(CODES)).astype(np.uint8)
"""One table serves all reads: a filter that errs on an unusual fixed modification loses little."""
NOMINAL[code("C")] += 57

_BYTES, _HALVES = ir.VectorType(I8, 16), ir.VectorType(I64, 2)


def _vector(builder: Any, left: Any, right: Any) -> Any:
    halves = builder.insert_element(_HALVES(ir.Undefined), left, I32(0))
    return builder.bitcast(builder.insert_element(halves, right, I32(1)), _BYTES)


def _shift(builder: Any, lanes: Any, by: int, fill: int = 0) -> Any:
    """Move each half's lanes outwards (by > 0) or inwards, and OR in `fill`."""
    halves, bits = builder.bitcast(lanes, _HALVES), _HALVES([8 * abs(by)] * 2)
    moved = builder.shl(halves, bits) if by > 0 else builder.lshr(halves, bits)
    return builder.bitcast(builder.or_(moved, _HALVES([fill] * 2)), _BYTES)


def _running(builder: Any, lanes: Any) -> Any:
    for by in (1, 2, 4):
        lanes = builder.add(lanes, _shift(builder, lanes, by))
    return lanes


@intrinsic
def running_masses(_typing: Any, masses: Any) -> Any:
    """Each byte of a uint64 replaced by the sum of it and the lower ones, modulo 256."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sums = _running(builder, _vector(builder, args[0], args[0]))
        return builder.extract_element(builder.bitcast(sums, _HALVES), I32(0))

    return types.uint64(types.uint64), generate


@intrinsic
def flanks_agree(_typing: Any, postings: Any, index: Any, before: Any, after: Any) -> Any:
    """Whether the posting at flat `index` passes, given the nominal masses of the database's flanks.

    `before` and `after` are the eight bytes on either side of the word, in the database's order. All
    that depends on them alone is hoisted out of a loop over postings.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        residues = _vector(builder, builder.bswap(args[2]), args[3])
        sums = _running(builder, residues)
        pointer = address(context, builder, signature, args, _BYTES)
        posting = builder.load(pointer, align=1)
        agree = builder.icmp_unsigned("==", builder.sub(posting, _shift(builder, posting, 1)), residues)
        for other in (sums, _shift(builder, sums, 1, 0xFF), _shift(builder, sums, -1, -(1 << 56))):
            agree = builder.or_(agree, builder.icmp_unsigned("==", posting, other))
        lanes = builder.and_(builder.zext(builder.bitcast(agree, ir.IntType(16)), I32), I32(0xFF7F))
        needed = builder.load(builder.gep(builder.bitcast(pointer, I8.as_pointer()), [I32(LEFT_LANES)]))
        return builder.icmp_unsigned(">=", builder.ctpop(lanes), builder.zext(needed, I32))

    return types.boolean(postings, types.intp, types.uint64, types.uint64), generate
