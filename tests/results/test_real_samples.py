import gzip
import random

from Bio import SeqIO
from pyteomics import parser

import dspider


def records(path):
    with gzip.open(path, "rt") as text:
        return list(SeqIO.parse(text, "fasta"))


def test_peptides_are_found_in_their_genome_on_both_strands(shared, tmp_path):
    proteins, genome = shared / "proteins/ecoli_k12.fasta.gz", shared / "proteins/ecoli_k12_genome.fna.gz"
    digests = (
        parser.cleave(str(record.seq), "trypsin", min_length=8, max_length=25) for record in records(proteins)
    )
    (tmp_path / "reads.txt").write_text(
        "\n".join(random.Random(0).sample(sorted(set().union(*digests)), 500))
    )
    dspider.index([genome], tmp_path / "db", translate=True)
    psms = dspider.search([tmp_path / "reads.txt"], tmp_path / "db").psms.to_pylist()
    assert sum(psm["accepted"] and psm["match_type"] == "exact" for psm in psms) >= 490
    assert {psm["strand"] for psm in psms} == {"+", "-"}
    bases = records(genome)[0].seq
    for psm in psms:
        stretch = bases[psm["contig_start"] - 1 : psm["contig_end"]]
        assert (stretch if psm["strand"] == "+" else stretch.reverse_complement()).translate() == psm["match"]


def test_a_mixture_of_yeast_and_bacillus_is_told_from_absent_species(shared, tmp_path):
    proteomes = [
        shared / f"proteins/{name}.fasta.gz" for name in ("yeast", "bsubtilis", "ecoli_k12", "human")
    ]
    dspider.index(proteomes, tmp_path / "db", taxonomy=shared / "taxonomy")
    reads = [shared / "reads/yeast.peaks.csv.gz", shared / "reads/bacillus.contranovo.mztab.gz"]
    result = dspider.search(reads, tmp_path / "db")
    found = {row["taxid"]: row["reads"] for row in result.taxa.to_pylist()}
    assert found[4932] >= 11_000
    assert found[1423] >= 3_000
    assert found.get(562, 0) + found.get(9606, 0) < 0.02 * found[1423]
    accepted = result.run["found"]["accepted"]
    assert found[1] == sum(result.proteins["reads"].to_pylist()) == accepted
