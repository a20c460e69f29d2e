"""The real page, served by the real command, in headless Chromium."""

import csv
import re
import shutil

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
MARGIN = """version = 1
output = "strength - load"
given = ["0.7 <= corr(strength, load) <= 0.9"]
[variables]
strength = "normal(20, 3)"
load = "lognormal(mean=10, sd=3)"
"""
CHART = "Bounds on the output's cdf"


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
        expect(answer(tab, "cdf at 7")).to_have_text("[0.55, 1]")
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
    expect(answer(page, "both")).to_have_text("[0.3, 0.5]")
    return page


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).press("Enter")


def choose(page, scope, label, option):
    scope.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option, exact=True).click()
    expect(page.get_by_role("option")).to_have_count(0)


def answer(page, label):
    """The number in a row of results, as stated."""
    row = page.locator(".picture tr", has=page.get_by_text(label, exact=True))
    return row.locator("td").first


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def card_of(page, name):
    return page.get_by_role("group", name=f"Input {name}", exact=True)


def give_name(page, button, name):
    press(page, button)
    page.get_by_role("dialog").get_by_role("textbox").fill(name)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)


def pixel(chart, z, height):
    x, y = chart.evaluate(f"e => getElement(e).chart.convertToPixel('grid', [{z}, {height}])")
    return {"x": x, "y": y}


def open_example(page, name):
    page.get_by_role("combobox", name="Open an example").press_sequentially(name, delay=30)
    page.get_by_role("option", name=name, exact=True).click()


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
    expect(card.get_by_role("alert")).to_contain_text("or tick “normalize”")
    card.get_by_role("checkbox", name="normalize").click()
    expect(card.get_by_role("alert")).to_be_hidden()
    card.get_by_label("mass 1").fill("0,5")
    expect(card).to_contain_text("read as 0.5")
    page.get_by_label("Output expression").fill("x + why")
    expect(page.get_by_role("region", name="Output")).to_contain_text("there is no variable 'why'")
    page.get_by_label("Output expression").fill("x + y")
    expect(answer(page, "50% quantile")).to_have_text("[4, 7]")

    # Zhang's table 5 has the cdf within [0, 0.75] from 4 to 5.
    chart = page.get_by_role("img", name=CHART)
    chart.hover(position=pixel(chart, 4.5, 0.74))
    expect(chart).to_contain_text("as stated, upper0.75")
    chart.click(position=pixel(chart, 4.5, 0.74))
    behind = page.get_by_role("region", name="Behind a bound")
    expect(behind).to_contain_text("The upper bound on P(output ≤ 4.5) is 0.75.")
    expect(behind).to_contain_text("their masses add up to 0.75")
    expect(behind.get_by_role("img")).to_be_visible()
    expect(behind.locator("th").first).to_have_text("x → y ↓")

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
    expect(answer(coins, "both")).to_have_text("[0.42, 0.5]")
    expect(coins.get_by_role("table", name="Quantiles")).to_contain_text("unknown dependence")
    # Both coins are 0 with probability 0.12 to 0.2 as stated, and 0 to 0.2 with nothing stated.
    chart, behind = coins.get_by_role("img", name=CHART), region(coins, "Behind a bound")
    chart.click(position=pixel(chart, 0.5, 0.01))
    expect(behind).to_contain_text(re.compile(r"lower bound .* under unknown dependence is 0\."))
    asked = behind.get_by_label("Output value").input_value()
    chart.click(position={"x": 300, "y": 8})  # the legend
    coins.get_by_label("Title").fill("A title changes no number")
    expect(behind).to_contain_text("Envelope of")
    assert behind.get_by_label("Output value").input_value() == asked


def test_a_clash_names_its_statements_and_leaves_the_picture(coins):
    state(coins, "independent(x, y)")
    expect(answer(coins, "both")).to_have_text("[0.4, 0.4]")
    state(coins, "corr(x, y) >= 0.3")
    clash = coins.get_by_role("alert").filter(has_text="cannot all hold")
    expect(clash).to_contain_text(re.compile(r"independent\(x, y\).*corr\(x, y\)", re.S))
    expect(coins.get_by_text("The dimmed picture is the last good one")).to_be_visible()
    expect(coins.locator(".picture")).to_have_css("opacity", "0.3")
    expect(answer(coins, "both")).to_have_text("[0.4, 0.4]")
    coins.get_by_role("button", name="Remove statement").first.click()
    expect(answer(coins, "both")).to_have_text("[0.46, 0.5]")


def test_moving_mass_holds_the_margins_and_moves_the_tables_cdf(coins):
    coins.get_by_text("Move the mass yourself").click()
    coins.get_by_role("slider", name="Mass in the chosen cells").press("PageUp")
    cells = coins.get_by_role("table", name="Masses").get_by_role("button")
    expect(coins.get_by_role("table", name="Masses").locator("th").first).to_have_text("x → y ↓")
    expect(cells).to_contain_text(["0.200", "0.000", "0.300", "0.500"])
    chart = coins.get_by_role("img", name=CHART)
    chart.hover(position=pixel(chart, 0.5, 0.5))
    expect(chart).to_contain_text("your table, upper0.2")
    coins.get_by_text("Move the mass yourself").click()


def test_an_upload_becomes_an_input_and_no_other_file_is_read(page, tmp_path):
    upload(page, "Upload a spreadsheet", "wells.csv", "lead\n2\n4\n9\n")
    expect(page.get_by_label("path")).to_have_value("wells.csv")
    page.get_by_label("Output expression").fill("2 * x")
    expect(answer(page, "support")).to_have_text("[4, 18]")
    (other := tmp_path / "other.csv").write_text("lead\n1\n")
    page.get_by_label("path").fill(repr(str(other)))
    expect(page.get_by_role("group", name="Input x")).to_contain_text("reads only uploaded files")
    upload(page, "Open a file", "big.toml", "#" * 1_000_001)
    expect(page.get_by_text("the limit is 1,000,000 bytes")).to_be_visible()


def test_text_stays_text_and_downloads_are_whole(coins, tmp_path):
    expect(coins.get_by_label("Title")).to_have_value("<img src=x> & coins")
    assert download(coins, "Problem file", tmp_path).read_text() == COINS
    assert download(coins, "Plot", tmp_path).read_bytes().startswith(b"\x89PNG")
    assert "&lt;img src=x&gt; &amp; coins" in download(coins, "Report", tmp_path).read_text("utf-8")


def test_a_shipped_problem_fits_a_narrow_window_and_undo_returns(coins):
    coins.set_viewport_size({"width": 390, "height": 720})
    open_example(coins, "zhang-1")
    choose(coins, coins, "Scenario", "independent")
    expect(answer(coins, "cdf at 5")).to_have_text("[0.125, 0.775]")
    assert coins.evaluate("document.documentElement.scrollWidth") <= 390
    coins.set_viewport_size({"width": 1280, "height": 720})
    press(coins, "Undo")
    press(coins, "Undo")
    expect(answer(coins, "both")).to_be_visible()


def test_during_slow_solves_keys_are_kept_and_no_old_number_is_given(page):
    open_example(page, "project")
    expect(page.get_by_role("status")).to_contain_text(re.compile("Refining|ready|Solved"))
    upload(page, "Open a file", "margin.toml", MARGIN)
    behind = region(page, "Behind a bound")
    statement = page.get_by_label("statement", exact=True)
    statement.fill("-1 <= corr(strength, load) <= 0.9")
    lower_end = page.get_by_role("slider", name="Minimum")
    expect(lower_end).to_have_attribute("aria-valuenow", "-1")
    lower_end.focus()
    for key in 17 * ["PageUp"]:
        page.keyboard.press(key, delay=20)
    expect(statement).to_have_value("0.7 <= corr(strength, load) <= 0.9")
    expect(page.get_by_role("status")).to_contain_text(re.compile("Refining|ready|Solved"))
    for key in 12 * ["PageDown"]:
        page.keyboard.press(key)
    expect(statement).to_have_value("-0.5 <= corr(strength, load) <= 0.9")
    behind.get_by_label("Output value").fill("0")
    press(behind, "Upper bound")
    # With nothing stated the bound is 0.114, and under the first statement it was 0.051.
    expect(behind).to_contain_text(re.compile(r"P\(output ≤ 0\) is 0\.1[12]"))
    press(page, "Undo")
    expect(statement).to_have_value("-1 <= corr(strength, load) <= 0.9")
    expect(behind).not_to_contain_text("P(output ≤ 0)")


def test_typing_is_read_as_meant_or_refused_beside_its_field(page):
    press(page, "Add input")
    card, output = card_of(page, "x"), page.get_by_label("Output expression")
    card.get_by_label("max", exact=True).fill("9-11")
    output.fill("x  # the first term\n+ 1")
    expect(answer(page, "support")).to_have_text("[1, 12]")
    press(page, "Redo")  # which has nothing to do, but leaves the field
    output.press("Control+End")
    output.press_sequentially("00", delay=350)  # with pauses, each of which is solved
    expect(answer(page, "support")).to_have_text("[100, 111]")
    card.get_by_label("max", exact=True).fill("1,500")
    expect(card).to_contain_text("could mark decimals or thousands")
    expect(page.get_by_role("status")).to_contain_text("Not solved. The dimmed picture")
    press(page, "Undo")
    press(page, "Undo")
    expect(output).to_have_value("x  # the first term\n+ 1")
    press(page, "Redo")
    expect(answer(page, "support")).to_have_text("[100, 111]")
    choose(page, card, "family", "normal")
    choose(page, card, "family", "uniform")
    expect(card.get_by_label("max", exact=True)).to_have_value("[9, 11]")
    for typed, words in (
        ("dose = 2*x", "leave out 'dose ='"),
        ("0,5*x", "for a decimal, write 0.5"),
    ):
        output.fill(typed)
        expect(region(page, "Output")).to_contain_text(words)


def test_renaming_questions_scenarios_and_a_draft_need_no_toml(coins):
    coins.get_by_text("The problem file as text").click()
    text = coins.get_by_label("Problem file text")
    text.fill(COINS + "# half a thought")
    give_name(coins, "Rename x", "first")
    expect(coins.get_by_label("Output expression")).to_have_value("first + y")
    coins.get_by_label("Title").fill("Two coins")
    coins.get_by_label("limit", exact=True).fill("0,5")
    press(coins, "Add question")
    expect(answer(coins, "chance above")).to_have_text("[0.8, 1]")
    give_name(coins, "Add scenario", "apart")
    state(coins, "independent(first, y)")
    expect(answer(coins, "chance above")).to_have_text("[0.9, 0.9]")
    coins.reload()
    expect(text).to_have_value(COINS + "# half a thought")
    expect(coins.get_by_text("The problem has changed since you began it")).to_be_visible()
    press(coins, "Discard")
    expect(text).to_have_value(re.compile(r'"Two coins".*unknown\].*apart\]\s*given', re.S))
    coins.get_by_text("The problem file as text").click()


def test_two_uploads_of_one_name_and_two_columns_of_one_sheet(page):
    upload(page, "Upload a spreadsheet", "lab.csv", "lead\n1\n2\n")
    expect(card_of(page, "x")).to_be_visible()
    upload(page, "Upload a spreadsheet", "lab.csv", "zinc,iron\n10,300\n20,500\n")
    expect(card_of(page, "y")).to_contain_text("pick one with “column”")
    card_of(page, "y").get_by_label("column").fill("zinc")
    press(card_of(page, "y"), "Use another column")
    card_of(page, "z").get_by_label("column").fill("iron")
    page.get_by_label("Output expression").fill("x + y + z")
    expect(answer(page, "support")).to_have_text("[311, 522]")


def test_a_matrix_is_uploaded_and_edited_in_its_grid(coins):
    upload(coins, "Upload a matrix", "pairs.csv", ",Y,x\nY,1,\nx,0.25,1\n")
    expect(answer(coins, "both")).to_have_text("[0.45, 0.45]")  # 0.4 + 0.2 corr
    coins.get_by_label("y and x").fill("0-0,1")
    expect(answer(coins, "both")).to_have_text("[0.4, 0.42]")
    coins.get_by_label("each entry is right within").fill("0.1")
    expect(answer(coins, "both")).to_have_text("[0.38, 0.44]")
    press(coins, "Remove statement")
    choose(coins, coins, "Kind of statement", "A matrix of correlations")
    press(coins, "Add statement")
    coins.get_by_label("x and y").fill("-0.25")
    expect(answer(coins, "both")).to_have_text("[0.35, 0.35]")
    choose(coins, coins, "Kind of statement", "Correlation")


def test_a_register_gives_an_input_for_each_row(page):
    register = "item,min,likely,max\nroof,1,2,4\nsite works,10,20,30\n"
    upload(page, "Upload a register", "costs.csv", register)
    press(page, "Remove site_works")
    expect(card_of(page, "site_works")).to_have_count(0)
    press(page, "List its inputs")
    expect(card_of(page, "site_works")).to_be_visible()
    page.get_by_label("Output expression").fill("site_works")
    expect(answer(page, "support")).to_have_text("[10, 30]")


def test_rows_keep_their_pairing_for_the_trusted_share(page):
    upload(page, "Upload rows", "draws.csv", "a,b\n0,1\n1,0\n")
    expect(card_of(page, "b")).to_be_visible()
    page.get_by_label("Output expression").fill("a + b > 1")
    expect(answer(page, "probability")).to_have_text("[0, 0.5]")
    choose(page, page, "Kind of statement", "Paired as in the rows")
    press(page, "Add statement")
    expect(answer(page, "probability")).to_have_text("[0, 0]")
    press(page, "Trust it in part, or in full again")
    page.get_by_role("slider", name="Trusted share").press("PageDown")
    expect(answer(page, "probability")).to_have_text("[0, 0.1]")  # a fifth of 0.5
    choose(page, page, "Kind of statement", "Correlation")
