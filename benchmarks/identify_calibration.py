"""Do the E-values of `identify` hold? Prints hits of shuffled queries over the number that E promises.

    python benchmarks/identify_calibration.py DB_OR_FASTA GROUPS.fasta [--mixed] [--shuffles N]

GROUPS.fasta holds plain peptides. Each keeps its last residue, as a wrong tryptic read would.
"""

import argparse
import random
import re
import tempfile
from pathlib import Path

import dspider


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("db")
    parser.add_argument("groups", type=Path)
    parser.add_argument("--mixed", action="store_true")
    parser.add_argument("--shuffles", type=int, default=5)
    arguments = parser.parse_args()

    rng = random.Random(0)
    records = arguments.groups.read_text().split(">")[1:]
    groups = [re.findall("[A-Z]+", record.partition("\n")[2]) for record in records] * arguments.shuffles
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shuffled.fasta")
        with path.open("w") as out:
            for number, group in enumerate(groups):
                shuffled = ("".join(rng.sample(p[:-1], len(p) - 1)) + p[-1] for p in group)
                print(f">q{number}", ",".join(shuffled), sep="\n", file=out)
        found = dspider.identify(path, arguments.db, mixed=arguments.mixed, top_hits=100)
    print("E\thits\tpromised\tratio")
    for level in (10, 1, 0.1, 0.01, 0.001):
        hits, promised = (found["evalue"].to_numpy() <= level).sum(), level * len(groups)
        print(f"{level:g}\t{hits}\t{promised:g}\t{hits / promised:.2f}")


if __name__ == "__main__":
    main()
