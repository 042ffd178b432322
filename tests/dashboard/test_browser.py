import csv
import gzip
import re
import signal
import socket

import psutil
import pytest
from playwright.sync_api import expect

import dspider
from dspider.cli import execute
from dspider.example import simulate
from tests import sample
from tests.conftest import require
from tests.dashboard.browser import CHROMIUM, chromium, open_view, search, serve, visit
from tests.engine.processes import Processes, kill
from tests.results import community
from tests.results.community import SCRIPT

expect.set_options(timeout=120_000)  # a worker may have to compile

READ = next(read for read in sample.READS if read.source and read.letters != read.peptide)


@pytest.fixture(scope="module")
def browser():
    require(CHROMIUM, "needs chromium on the PATH")
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return community.searched(tmp_path_factory.mktemp("community"))


@pytest.fixture(scope="module")
def result(folder):
    return dspider.load(folder / "out")


@pytest.fixture(scope="module")
def url(folder):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's children ignore Ctrl-C
    with Processes(folder) as processes:
        server, address = serve(processes, folder / "out")
        yield address
        listening = [each for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"]
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        assert "Traceback" not in processes.log("dspider")


@pytest.fixture
def page(browser, url):
    with visit(browser, url) as opened:
        yield opened


def shown(page, selector):
    return page.locator(selector).filter(visible=True)


def test_the_slider_updates_every_view(page, folder, result):
    expect(page.locator(".tiles b").first).to_have_text(f"{result.run['found']['accepted']:,}")
    open_view(page, "Reads")
    expect(shown(page, ".count")).to_contain_text(f"of {result.run['found']['accepted']:,} reads")
    handle = page.locator(".noUi-handle").bounding_box()
    page.mouse.move(handle["x"] + 5, handle["y"] + 5)
    page.mouse.down()
    page.mouse.move(1360, handle["y"] + 5, steps=5)
    page.mouse.up()

    lenient = dspider.load(folder / "out", fdr=0.1)
    accepted = lenient.run["found"]["accepted"]
    assert accepted > result.run["found"]["accepted"]
    expect(shown(page, ".count")).to_contain_text(f"of {accepted:,} reads")
    open_view(page, "Proteins")
    expect(shown(page, ".count")).to_contain_text(f"of {len(lenient.proteins):,} proteins")
    open_view(page, "Taxa")
    expect(page.locator(".hub")).to_contain_text(f"{lenient.taxa['reads'][0].as_py():,} reads")
    open_view(page, "Overview")
    expect(page.locator(".tiles b").first).to_have_text(f"{accepted:,}")
    expect(page.get_by_text(f"{accepted:,} at 10%")).to_be_visible()


def test_reads_are_filtered_sorted_opened_and_downloaded(page, result):
    psms = [psm for psm in result.psms.to_pylist() if psm["accepted"] and psm["match_type"] == "homolog"]
    open_view(page, "Reads")
    shown(page, "select").select_option(label="homolog")
    expect(shown(page, ".count")).to_contain_text(f"of {len(psms)} reads")
    shown(page, "th").filter(has_text="score").first.click()
    expect(page.get_by_text("score ▲")).to_be_visible()
    psms.sort(key=lambda psm: psm["score"])
    with page.expect_download() as download:
        shown(page, ".pager a").click()
    with open(download.value.path()) as file:
        assert [int(row["read"]) for row in csv.DictReader(file, delimiter="\t")] == [p["read"] for p in psms]

    page.get_by_role("button", name="next").click()
    expect(shown(page, ".count")).to_contain_text("11\N{EN DASH}20")
    shown(page, "table.reads tbody tr").nth(2).click()
    expect(page.get_by_text(f"{psms[12]['file']}, row {psms[12]['row']}")).to_be_visible()

    psm = next(
        psm for psm in psms[::-1] if "[" in psm["alignment"] and not re.search("[-{]", psm["alignment"])
    )
    page.get_by_placeholder("Search reads").first.fill(psm["match"].lower().replace("l", "i"))
    expect(shown(page, "tr.open")).to_contain_text(psm["denovo"])
    assert "".join(page.locator(".step .box > div:last-child").all_text_contents()) == psm["match"]
    confidences = result.reads["confidences"][psm["read"]].as_py()
    assert page.locator(".bars small").all_text_contents() == [f"{100 * value:.0f}" for value in confidences]
    expect(page.locator(".step.mutation em").first).to_have_text("▲")
    page.get_by_placeholder("Search reads").first.fill("no such (read")
    expect(shown(page, ".count")).to_have_text("0 reads")
    expect(page.locator(".alignment")).to_have_count(0)


def test_a_protein_shows_its_header_as_text_and_leads_to_its_reads(page, result):
    protein = result.proteins.to_pylist()[1]
    open_view(page, "Proteins")
    page.locator("table.proteins tbody tr").nth(1).click()
    expect(page.get_by_role("heading", name=f"{protein['protein']} {SCRIPT}")).to_be_visible()
    assert len(
        re.findall("[A-Z]", "".join(page.locator(".line > div:first-child").all_text_contents()))
    ) == round(protein["coverage"] * protein["length"])
    page.locator(".read").first.click()
    expect(shown(page, "table.reads tr.open")).to_contain_text(protein["protein"])


def test_a_taxon_is_drilled_into(page, result):
    taxids = dict(zip(*result.taxa.select(["name", "taxid"]).to_pydict().values(), strict=True))
    open_view(page, "Taxa")
    expect(page.locator(".samples tbody tr")).to_have_count(3)
    page.locator(f".sector[data-key='{taxids['Escherichia']}']").press("Enter")
    expect(page.locator(".trail button")).to_have_text(["root", "Bacteria", "Escherichia"])
    expect(page.locator(".samples tbody tr")).to_have_count(2)
    page.locator(".samples").get_by_text(SCRIPT).click()
    expect(page.locator(".trail button").last).to_contain_text(SCRIPT[:50])
    counts = sorted(
        (r["sample"], r["reads"]) for r in result.taxa_by_sample.to_pylist() if r["name"] == SCRIPT
    )
    assert page.locator(".samples th").all_text_contents()[3:] == ["<b>first.csv", "second.txt"]
    assert page.locator(".samples td").all_text_contents()[3:] == [str(reads) for _, reads in counts]
    page.locator(".hub").click()
    expect(page.locator(".trail button").last).to_have_text("Escherichia")


def test_bad_input_gives_a_message_and_an_upload_is_searched_here(page):
    open_view(page, "Search")
    expect(page.get_by_role("link", name="Dask dashboard")).to_have_attribute("href", re.compile("127.0.0.1"))
    search(page, " ")
    expect(page.locator("p[role=alert]").last).to_contain_text("Paste peptides")
    search(page, "12, 34\n!?")
    expect(page.locator("p[role=alert]").last).to_contain_text(re.compile("^pasted"))

    content = gzip.compress(simulate.as_peaks_csv(sample.READS[:300]))
    upload = {"name": "run [1].csv.gz", "mimeType": "application/gzip", "buffer": content}
    page.locator("input[type=file]").set_input_files(upload)
    expect(page.get_by_text("Upload complete").first).to_be_visible()
    search(page, "")
    expect(page.locator(".done")).to_contain_text("of 300 reads")
    page.get_by_role("button", name="last search").click()
    open_view(page, "Overview")
    expect(page.locator(".tiles")).to_contain_text("of 300 searched")


def test_a_pasted_search_on_a_scheduler_that_is_idle_then_works_then_is_lost_and_returns(
    browser, folder, tmp_path
):
    with Processes(tmp_path) as processes:
        scheduler = processes.scheduler()
        impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
        _, address = serve(
            processes, folder / "out", "--db", folder / "db", "--scheduler", scheduler, env=impatient
        )
        with visit(browser, address) as page:
            open_view(page, "Search")
            search(page, READ.letters)  # with no worker, it waits
            expect(page.locator("progress")).to_be_visible()
            page.get_by_role("button", name="Cancel").click()
            expect(page.get_by_text("Cancelled.")).to_be_visible()

            worker = processes.worker(scheduler)
            search(page, READ.letters)
            expect(shown(page, "tr.open")).to_contain_text(READ.protein)
            expect(shown(page, ".step.isobaric em").first).to_have_text("=")

            kill(worker)
            search(page, READ.letters)
            expect(page.locator("progress")).to_be_visible()
            kill(processes.last_scheduler)
            expect(page.locator("p[role=alert]").last).to_contain_text(scheduler)

            processes.start("scheduler", processes.last_scheduler.args)
            processes.worker(scheduler, "second")
            search(page, READ.letters)
            expect(shown(page, "tr.open")).to_contain_text(READ.protein)


def test_a_real_spectrum_is_annotated(browser, shared, tmp_path):
    reads, spectra = shared / "spectra/mouse.casanovo.mztab", shared / "spectra/mouse.mgf.gz"
    dspider.search(reads, shared / "proteins/mouse_sample.fasta.gz", tmp_path / "out", spectra=spectra)
    with Processes(tmp_path) as processes, visit(browser, serve(processes, tmp_path / "out")[1]) as page:
        open_view(page, "Reads")
        expect(page.locator(".ion.y").nth(4)).to_contain_text(re.compile(r"^y\d+"))
        open_view(page, "Taxa")
        expect(page.get_by_text("Index it with --taxonomy")).to_be_visible()


def test_the_report_stands_alone(browser, folder):
    with visit(browser, (folder / "out" / "report.html").as_uri()) as page:
        expect(page.get_by_role("cell", name=SCRIPT).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_what_cannot_be_served_is_refused(folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, message in [
            ([folder], "holds no finished search"),
            ([folder / "out", "--db", folder / "absent"], "no such database"),
            ([folder / "out", "--port", 70000], "is no port"),
            ([folder / "out", "--port", taken.getsockname()[1]], "Choose another --port"),
        ]:
            assert execute(["dashboard", *map(str, arguments)]) == 2
            assert message in capsys.readouterr().err
