"""Small databases, and their content as plain Python."""

import numpy as np

from dspider.chemistry.residues import decode
from dspider.database.stored import load_shard

LETTERS = "ACDEFGHIKLMNPQRSTVWY"


def random_text(rng, length, letters=LETTERS):
    return "".join(rng.choices(letters, k=length))


def random_proteins(rng, count, longest=200):
    return [(f"P{index:05d}", "M" + random_text(rng, rng.randrange(longest))) for index in range(count)]


def mutated(rng, sequence, rate):
    return "".join(rng.choice(LETTERS) if rng.random() < rate else letter for letter in sequence)


def as_fasta(records, width=60):
    lines = []
    for header, sequence in records:
        lines += [f">{header}", *(sequence[at : at + width] for at in range(0, len(sequence), width))]
    return "\n".join(lines) + "\n"


def write_fasta(path, records):
    path.write_text(as_fasta(records))
    return path


def spelled(codes):
    """END is written * and BREAK is written /."""
    return decode(codes).replace("@", "*").replace("[", "/")


def rows_of(database, options=None):
    """Every protein with its `sequence` and `number`, in the order of the input."""
    rows = []
    for entry in database.shards:
        shard = load_shard(database.url, entry, options)
        text, starts = spelled(shard.text), shard.starts.tolist()
        assert starts[-1] == len(text) and all(text[start - 1] == "*" for start in starts)
        for index, row in enumerate(shard.proteins(np.arange(entry.proteins)).to_pylist()):
            sequence = text[starts[index] : starts[index + 1] - 1]
            rows.append(row | {"sequence": sequence, "number": int(shard.numbers[index])})
    rows.sort(key=lambda row: row["number"])
    assert [row["number"] for row in rows] == list(range(database.proteins))
    return rows


def records_of(database, options=None):
    rows = rows_of(database, options)
    return [(f"{row['accession']} {row['description']}".strip(), row["sequence"]) for row in rows]


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
