"""Time `dspider index` beside `diamond makedb`, which needs the reversed decoys stored too.

python benchmarks/index.py proteins.fasta
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DSPIDER = Path(sys.executable).with_name("dspider")


def measure(command):
    """Wall seconds, CPU seconds and peak memory in MB."""
    started = time.perf_counter()
    child = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{command[0]} failed")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def records(path):
    header, lines = None, []
    with open(path) as file:
        for line in file:
            if line.startswith(">"):
                if header:
                    yield header, "".join(lines)
                header, lines = line[1:].strip(), []
            else:
                lines.append(line.strip())
    yield header, "".join(lines)


def main(fasta):
    with tempfile.TemporaryDirectory() as scratch:
        doubled, cores = Path(scratch, "doubled.fasta"), len(os.sched_getaffinity(0))
        with doubled.open("w") as file:
            file.writelines(
                f">{name}\n{text}\n>DECOY_{name}\n{text[::-1]}\n" for name, text in records(fasta)
            )
        commands = {
            "dspider": [DSPIDER, "index", fasta, "-o", f"{scratch}/db", "--overwrite", "--quiet"],
            "diamond": [
                "diamond",
                "makedb",
                "--in",
                doubled,
                "-d",
                f"{scratch}/peer",
                "-p",
                cores,
                "--quiet",
            ],
        }
        measure(commands["dspider"])  # compiles the kernels
        runs = [{name: measure(command) for name, command in commands.items()} for _ in range(3)]
    medians = {
        name: [statistics.median(run[name][at] for run in runs) for at in range(3)] for name in commands
    }
    for name, (wall, cpu, memory) in medians.items():
        print(f"{name}: {wall:.2f} s, {cpu:.2f} CPU s, {memory:.0f} MB")
    print(f"dspider takes {medians['dspider'][0] / medians['diamond'][0]:.2f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
