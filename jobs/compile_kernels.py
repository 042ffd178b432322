"""Run each kind of work once on a tiny input, which leaves its compiled kernels in NUMBA_CACHE_DIR."""

import tempfile
from pathlib import Path

from pyteomics.mass import fast_mass

import dspider

PEPTIDES = ["LVNELTEFAK", "HLVDEPQNLLK", "DAFLGSFLYEYSR"]
PROTEIN = "MK" + "".join(PEPTIDES)


def spectrum(peptide):
    ions = [(peptide[:cut], "b") for cut in range(1, len(peptide))]
    ions += [(peptide[cut:], "y") for cut in range(1, len(peptide))]
    peaks = sorted(fast_mass(part, ion_type=kind, charge=1) for part, kind in ions)
    head = f"BEGIN IONS\nPEPMASS={fast_mass(peptide, charge=2)}\nCHARGE=2+\n"
    return head + "".join(f"{mz} 100\n" for mz in peaks) + "END IONS\n"


with tempfile.TemporaryDirectory() as name:

    def file(path, text):
        Path(name, path).write_text(text)
        return Path(name, path)

    reads = file("reads.txt", "\n".join([*PEPTIDES, "[212.15]NELTE[147.07]AK"]))
    proteins = file("proteins.fasta", f">a\n{PROTEIN}\n>b\n{PROTEIN}K\n")
    spectra = file("spectra.mgf", "".join(map(spectrum, [*PEPTIDES, PEPTIDES[0]])))

    dspider.demo(Path(name, "demo"))
    dspider.index(file("contigs.fasta", ">c\n" + "ATGGCTGAAAAA" * 20), Path(name, "dna"), translate=True)
    dspider.index(proteins, Path(name, "compressed"), compress=True)
    dspider.search(reads, Path(name, "compressed"), preset="deep")
    dspider.search(spectra, proteins)
    for mixed in (False, True):
        dspider.identify(file("groups.fasta", ">g\nLVNELTEFAK,\nHLVDEPQNLL\n"), proteins, mixed=mixed)
