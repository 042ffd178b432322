"""A small search that needs no outside data: 400 real proteins, and 600 reads simulated from them."""

from itertools import islice

from dspider.example import simulate

SEQUENCES = dict(islice(simulate.proteins().items(), 400))
READS = simulate.simulate(SEQUENCES, 600)


def write(folder):
    """Returns the paths of the reads and of the FASTA."""
    (folder / "reads.csv").write_bytes(simulate.as_peaks_csv(READS))
    (folder / "proteins.fasta").write_text("".join(f">{name}\n{text}\n" for name, text in SEQUENCES.items()))
    return folder / "reads.csv", folder / "proteins.fasta"
