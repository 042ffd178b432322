"""Search spectra against proteins and a shuffled copy of them, to test the FDR from outside.

python -m benchmarks.spectra_entrapment SPECTRA PROTEINS.fasta
"""

import random
import sys
import tempfile
from pathlib import Path

import dspider
from benchmarks.databases import sequences


def shuffled(sequence, rng):
    """K and R stay in place, so that the traps' peptides are as many and as long as the real ones."""
    free = [residue for residue in sequence if residue not in "KR"]
    rng.shuffle(free)
    return "".join(residue if residue in "KR" else free.pop() for residue in sequence)


def main(spectra, proteins):
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as scratch:
        with Path(scratch, "traps.fasta").open("w") as traps:
            for number, sequence in enumerate(sequences(proteins).values()):
                traps.write(f">trap_{number}\n{shuffled(sequence, rng)}\n")
        dspider.index([proteins, traps.name], Path(scratch, "db"))
        psms = dspider.search(spectra, Path(scratch, "db")).psms
    holders = psms.filter(psms["accepted"])["proteins"].to_pylist()
    trapped = sum(all(name.startswith("trap_") for name in names.split(";")) for names in holders)
    print(
        f"{len(holders):,} accepted, {trapped} in traps alone: FDR at most {2 * trapped / len(holders):.2%}"
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
