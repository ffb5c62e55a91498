import os
import random
import re
import shutil
from pathlib import Path

import pytest

from samples.ilink3 import Session
from samples.tap import MS
from tests.commands import SAMPLES, run, spawn
from tests.packets import saved
from tests.troubled_day import HOSTILE, troubled_day

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def written(source, *options):
    result = run("report", saved(source), "-o", "report.html", *options)
    assert result.status == 0, result.err
    return Path("report.html").read_text(encoding="utf-8")


@pytest.fixture
def visit():
    """Opens a capture's report in Chromium. It must load nothing else, and raise no dialog or complaint."""
    program = shutil.which("chromium")
    if program is None:
        pytest.skip("needs Chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    requests, noise = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_QUIET)
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: noise.append(message.text))
        page.on("dialog", lambda dialog: (noise.append(dialog.message), dialog.dismiss()))

        def open_report(source):
            written(source)
            page.goto(Path("report.html").resolve().as_uri())
            return page

        yield open_report
        browser.close()
    assert noise == [] and [url.rpartition("/")[2] for url in requests] == ["report.html"]


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


def test_the_busy_day_in_a_browser(visit):
    page = visit(SAMPLES / "busy-day.pcap.gz")
    assert "8 sessions were reset within 1.4 ms" in page.locator("#verdict li").first.inner_text()
    assert "party ID 2002" in page.inner_text("#rejects") and "S24-0054" in page.inner_text("#orders")
    assert "S11 is 41 times slower" in page.inner_text("#latency")
    assert all(
        page.locator(f"{each} path").last.bounding_box()["width"] > 0 for each in ("#timeline .disconnects", ".trips")
    )
    assert "TCP Reset" in page.locator("#problem-1 .arrow.out").last.inner_text()
    reject = page.locator("#problem-2 details.bad").first
    assert not reject.locator("pre").is_visible()
    reject.locator("summary").click()
    assert "BusinessRejectReason (380): 104" in reject.locator("pre").inner_text()
    for width in (1280, 720, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert not overflows(page), width
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 9


def test_it_opens_with_the_verdict_and_says_whom_it_hit(visit):
    page = visit(SAMPLES / "busy-day.pcap.gz")
    assert page.inner_text("h1") == "8 sessions were reset within 1.4 ms" and page.title().startswith("8 sessions")
    assert page.locator(".figures b").all_inner_texts()[:4] == ["2", "3", "193", "6"]
    assert page.locator(".disconnects .scale span").all_inner_texts() == ["0", "4", "8"]

    def drawn(session, state):
        lane = page.locator(".lane", has_text=session)
        whole, part = lane.locator("svg").bounding_box(), lane.locator(f".{state}").bounding_box()
        return [round(91.5 * (part["x"] + each - whole["x"]) / whole["width"]) for each in (0, part["width"])]

    assert drawn("S24", "up") == [0, 71] and drawn("S27", "down") == [71, 78]
    assert drawn("S24", "down")[1] > 90
    row = page.locator("#support tr", has_text="S04").inner_text().split()
    assert row[:7] == [
        "S04",
        "F01",
        "1781011800003107",
        "192.0.2.10:40184",
        "198.51.100.65:26000",
        "ACCT200",
        "13:30:48.035",
    ]
    page.set_viewport_size({"width": 390, "height": 800})
    assert min(each.bounding_box()["width"] for each in page.locator(".steps p, .verdict p, .arrow").all()) > 300


@pytest.mark.parametrize("name", sorted(each.name for each in SAMPLES.glob("*.pcap")))
def test_the_page_reads_as_prose(name):
    page = written(SAMPLES / name)
    headings = [re.sub("<.*?>", "", each) for each in re.findall(r"<h[123]>(.*?)</h[123]>", page)]
    assert len(headings) > 3 and "`" not in page
    assert not [each for each in headings if re.search(r"[a-z]\.[a-z]|^\d+\.? 1 reject", each)]


def test_captured_text_stays_text_in_a_browser(visit):
    page = visit(troubled_day(random.Random(2)))
    assert page.locator("script, img, iframe").count() == 0 and not overflows(page)
    assert HOSTILE.replace("\x1b", "\\x1b") in page.inner_text("body")


def test_a_ladder_has_resends_silences_and_findings():
    ladder = written(SAMPLES / "dead-path.pcap").partition('class="ladder"')[2]
    order = [
        "seq 3",
        "TCP Retransmission",
        'class="flag error"',
        "6.7 s with no message captured",
        "Terminate",
        "TCP Close",
    ]
    assert re.search(".*".join(order), ladder, re.DOTALL)


def test_a_ladder_holds_one_session_and_reaches_its_end(session):
    other = Session(session.tap, "DEF", client="192.0.2.11").log_on()
    for _ in range(200):
        for each in (session, other):
            each.accept(each.order(after=100 * MS))
    session.cme.send(flags="R")
    ladder = written(session.tap).partition('class="ladder"')[2].partition("</section>")[0]
    assert "DEF" not in ladder and "ABC-0201" in ladder and "TCP Reset" in ladder and "more not shown" in ladder


@pytest.mark.parametrize("name", ["stale-clock", "ilink2"])
def test_secrets_and_folders_stay_out(name):
    page = written(SAMPLES / f"{name}.pcap", "--secdef", SAMPLES / "secdef.dat")
    assert "<pre>" in page and "SYNTHETIC" not in page and str(SAMPLES) not in page
    assert not re.search("[0-9a-f]{64}", page)


def test_it_stays_small_whatever_went_wrong():
    assert len(written(troubled_day(random.Random(3), 80, 1500)).encode()) < 1_000_000


def test_it_reads_a_pipe_and_spares_its_input(session):
    done = spawn("report", "-", "-o", "-", input=(SAMPLES / "dropped.pcap").read_bytes())
    assert b'class="ladder"' in done.stdout
    before = Path(saved(session.tap)).read_bytes()
    assert run("report", "capture.pcap", "-o", "./capture.pcap").status != 0
    assert Path("capture.pcap").read_bytes() == before and os.listdir() == ["capture.pcap"]
