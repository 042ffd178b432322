import dspider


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
