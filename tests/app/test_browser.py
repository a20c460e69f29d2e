"""The real page, served by the real command, in headless Chromium."""

import csv
import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from denv.cli.main import main

pytest.importorskip("nicegui", reason="the workbench needs the extra [app]")
playwright = pytest.importorskip("playwright.sync_api", reason="Playwright drives the browser")
expect = playwright.expect
expect.set_options(timeout=60_000)

pytestmark = pytest.mark.xdist_group("browser")

COINS = """version = 1
title = "<img src=x> & coins"
output = "x + y"  # the heads
[variables]
x = "discrete([0, 1])"
y = "discrete([0, 1], [0.2, 0.8])"
[questions]
both = "P(output >= 2)"
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbench")
    # NiceGUI behaves differently if it sees that pytest is running.
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    command = [sys.executable, "-m", "denv", "app", "zhang-1", "--no-browser"]
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert server.communicate(timeout=60)[1].split() == ["stopped"]
        finally:
            server.kill()
    assert not list(folder.iterdir())


@pytest.fixture(scope="module")
def tab(address):
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("there is no chromium on the PATH; install Debian's package")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        tab = browser.new_page(reduced_motion="reduce")  # animations would cost most of the time
        tab.set_default_timeout(60_000)
        faults, requested = [], []
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda request: requested.append(request.url))
        tab.goto(address)
        expect(line(tab, "cdf at 7")).to_have_text("cdf at 7[0.55, 1]")
        yield tab
        assert not faults
        assert all(url.startswith((address, "blob:", "data:")) for url in requested)


@pytest.fixture
def page(tab):
    press(tab, "New")
    expect(tab.get_by_text("Add inputs and type an output")).to_be_visible()
    return tab


@pytest.fixture
def coins(page):
    upload(page, "Open a file", "coins.toml", COINS)
    expect(line(page, "both")).to_have_text("both[0.3, 0.5]")
    return page


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).press("Enter")


def choose(page, scope, label, option):
    scope.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("option")).to_have_count(0)


def line(page, label):
    return page.locator("tr", has=page.get_by_text(label, exact=True))


def upload(page, button, name, text):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).click()
    chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def download(page, button, folder):
    with page.expect_download() as started:
        press(page, button)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def state(page, statement):
    page.get_by_label("Or type a statement").fill(statement)
    press(page, "Add text")
    expect(page.get_by_label("statement", exact=True).last).to_have_value(statement)


def test_zhangs_first_example_from_scratch_to_a_file_that_denv_runs(page, tmp_path):
    bins = {"x": ([1, 2, 3, 4], [0.25, 0.5, 0.25]), "y": ([2, 3, 4, 5], [0.5, 0.3, 0.2])}
    for name, (edges, masses) in bins.items():
        press(page, "Add input")
        card = page.get_by_role("group", name=f"Input {name}")
        choose(page, card, "family", "histogram")
        press(card, "Add bin")
        expect(card.get_by_label("edge 4")).to_be_visible()
        for kind, values in (("edge", edges), ("mass", masses)):
            for at, value in enumerate(values, 1):
                card.get_by_label(f"{kind} {at}").fill(str(value))
    card.get_by_label("mass 1").fill("0.6")
    expect(card.get_by_role("alert")).to_contain_text("1.1")
    card.get_by_role("checkbox", name="normalize").click()
    expect(card.get_by_role("alert")).to_be_hidden()
    card.get_by_label("mass 1").fill("0.5")
    page.get_by_label("Output expression").fill("x + why")
    expect(page.get_by_role("region", name="Output")).to_contain_text("there is no variable 'why'")
    page.get_by_label("Output expression").fill("x + y")
    expect(line(page, "50% quantile")).to_have_text("50% quantile[4, 7]")

    # Zhang's table 5 has the cdf within [0, 0.75] from 4 to 5.
    chart = page.get_by_role("img", name="Bounds on the output's cdf")
    x, y = chart.evaluate("e => getElement(e).chart.convertToPixel('grid', [4.5, 0.74])")
    chart.hover(position={"x": x, "y": y})
    expect(chart).to_contain_text("as stated, upper0.75")
    chart.click(position={"x": x, "y": y})
    behind = page.get_by_role("region", name="Behind a bound")
    expect(behind.locator("caption")).to_contain_text("attaining 0.75")
    expect(behind).to_contain_text("Envelope of x + y")

    page.reload()
    expect(page.get_by_label("Output expression")).to_have_value("x + y")
    saved, table = (download(page, button, tmp_path) for button in ("Problem file", "CSV"))
    ran = CliRunner().invoke(main, ["run", str(saved), "--csv", str(tmp_path / "run.csv")])
    assert ran.exit_code == 0
    assert (tmp_path / "run.csv").read_bytes() == table.read_bytes()
    rows = [row for row in csv.reader(table.read_text("utf-8-sig").splitlines()) if "cdf" in row]
    cdf = {float(z): [float(lo), float(hi)] for *_, z, lo, hi in rows}
    assert cdf[7] == pytest.approx([0.55, 1])


def test_a_slider_shows_its_range_and_narrows_the_answer(coins):
    # P(both) = 0.4 + 0.2 corr, and it lies in [0.3, 0.5].
    press(coins, "Add statement")
    expect(
        coins.get_by_text(re.compile(r"can only lie in \[-0\.50?1?, 0\.50?1?\]"))
    ).to_be_visible()
    coins.get_by_label("statement", exact=True).fill("0 <= corr(x, y) <= 1")
    lower_end = coins.get_by_role("slider", name="Minimum")
    expect(lower_end).to_have_attribute("aria-valuenow", "0")
    lower_end.press("PageUp")
    expect(coins.get_by_label("statement", exact=True)).to_have_value("0.1 <= corr(x, y) <= 1")
    expect(line(coins, "both")).to_have_text("both[0.42, 0.5]")
    expect(coins.get_by_role("table", name="Quantiles")).to_contain_text("unknown dependence")


def test_a_clash_names_its_statements_and_leaves_the_picture(coins):
    state(coins, "independent(x, y)")
    expect(line(coins, "both")).to_have_text("both[0.4, 0.4]")
    state(coins, "corr(x, y) >= 0.3")
    clash = coins.get_by_role("alert").filter(has_text="cannot all hold")
    expect(clash).to_contain_text(re.compile(r"independent\(x, y\).*corr\(x, y\)", re.S))
    expect(coins.get_by_text("This is the last good picture")).to_be_visible()
    expect(line(coins, "both")).to_have_text("both[0.4, 0.4]")
    coins.get_by_role("button", name="Remove statement").first.click()
    expect(line(coins, "both")).to_have_text("both[0.46, 0.5]")


def test_moving_mass_holds_the_margins_and_moves_the_tables_cdf(coins):
    coins.get_by_text("Move the mass yourself").click()
    coins.get_by_role("slider", name="Mass in the chosen cells").press("PageUp")
    cells = coins.get_by_role("table", name="Masses").get_by_role("button")
    expect(cells).to_contain_text(["0.200", "0.300", "0.000", "0.500"])
    chart = coins.get_by_role("img", name="Bounds on the output's cdf")
    x, y = chart.evaluate("e => getElement(e).chart.convertToPixel('grid', [0.5, 0.5])")
    chart.hover(position={"x": x, "y": y})
    expect(chart).to_contain_text("your table, upper0.2")
    coins.get_by_text("Move the mass yourself").click()


def test_an_upload_becomes_an_input_and_no_other_file_is_read(page, tmp_path):
    upload(page, "Upload a spreadsheet", "wells.csv", "lead\n2\n4\n9\n")
    expect(page.get_by_label("path")).to_have_value("'wells.csv'")
    page.get_by_label("Output expression").fill("2 * x")
    expect(line(page, "support")).to_have_text("support[4, 18]")
    (other := tmp_path / "other.csv").write_text("lead\n1\n")
    page.get_by_label("path").fill(repr(str(other)))
    expect(page.get_by_role("group", name="Input x")).to_contain_text("reads only uploaded files")
    upload(page, "Open a file", "big.toml", "#" * 1_000_001)
    expect(page.get_by_text("the limit is 1,000,000 bytes")).to_be_visible()


def test_text_stays_text_and_downloads_are_whole(coins, tmp_path):
    expect(coins.get_by_role("heading", level=1)).to_have_text("<img src=x> & coins")
    assert download(coins, "Problem file", tmp_path).read_text() == COINS
    assert download(coins, "Plot", tmp_path).read_bytes().startswith(b"\x89PNG")
    assert "&lt;img src=x&gt; &amp; coins" in download(coins, "Report", tmp_path).read_text("utf-8")


def test_a_shipped_problem_fits_a_narrow_window_and_undo_returns(coins):
    coins.set_viewport_size({"width": 380, "height": 720})
    coins.get_by_role("combobox", name="Open an example").press_sequentially("zhang-1", delay=30)
    coins.get_by_role("option", name="zhang-1", exact=True).click()
    choose(coins, coins, "Scenario", "independent")
    expect(line(coins, "cdf at 5")).to_have_text("cdf at 5[0.125, 0.775]")
    assert coins.evaluate("document.documentElement.scrollWidth") <= 380
    coins.set_viewport_size({"width": 1280, "height": 720})
    press(coins, "Undo")
    press(coins, "Undo")
    expect(line(coins, "both")).to_be_visible()


SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
SOCKET_PATH = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("{token}", {}, 200),
        ("/", {}, 403),
        ("/wrong/", {}, 403),
        ("{token}", {"Host": "other.example"}, 403),
        ("{token}", {"Origin": "http://other.example"}, 403),
        ("{token}", {"Origin": "null"}, 403),
        ("{token}", {"Content-Length": "60000000"}, 413),
        ("{token}", {"Transfer-Encoding": "chunked"}, 411),
        ("{token}" + SOCKET_PATH, SOCKET, 101),
        ("/" + SOCKET_PATH, SOCKET, 403),
        ("{token}" + SOCKET_PATH, SOCKET | {"Origin": "http://other.example"}, 403),
    ],
)
def test_only_the_pages_own_requests_are_answered(address, path, headers, status):
    url = urlsplit(address)
    assert url.hostname == "127.0.0.1"
    connection = http.client.HTTPConnection(url.netloc, timeout=60)
    connection.request("GET", path.format(token=url.path), headers=headers)
    assert connection.getresponse().status == status
    connection.close()
