"""What a screen reader hears, and what a phone keeps in view."""

import itertools
import re

import pytest
from playwright.sync_api import expect

import dynpanel_core as dp
from dynpanel_core.dashboard.frame.navigation import DESTINATIONS
from tests.browser.serving import choose, serving, settled

PHONE = {"width": 390, "height": 800}
ANNOUNCER = "body > [role=status][aria-live=polite]"


@pytest.fixture(scope="module")
def url():
    with serving() as address:
        yield address


def assert_no_level_is_skipped(page):
    levels = page.eval_on_selector_all("h1,h2,h3,h4,h5,h6", "all => all.map(h => +h.tagName[1])")
    assert levels[0] == 1
    assert all(1 < after <= before + 1 for before, after in itertools.pairwise(levels)), levels


def test_one_live_region_outlasts_a_redraw_and_says_the_new_answer(url, page):
    page.goto(f"{url}/treatment-effects")
    answer = settled(page).locator(".dp-answer")
    before = answer.inner_text()
    expect(page.locator(ANNOUNCER)).to_contain_text(before)
    region = page.locator(ANNOUNCER).element_handle()

    choose(page, "Rounds", "The last")
    expect(answer).not_to_have_text(before)
    after = settled(page).locator(".dp-answer").inner_text()
    expect(page.locator(ANNOUNCER)).to_contain_text(after)
    assert region.evaluate("region => region.isConnected")

    page.get_by_role("tab", name="Method").click()
    expect(page.get_by_role("heading", name="Treatment effects", level=2)).to_be_visible()
    assert_no_level_is_skipped(page)
    page.get_by_role("tab", name="Export").click()
    expect(page.get_by_role("button", name="Python script")).to_be_visible()
    assert_no_level_is_skipped(page)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(each.name, marks=() if each.name == "treatment_effects" else pytest.mark.slow)
        for each in DESTINATIONS
    ],
)
def test_a_page_reads_aloud_and_fits_a_phone(url, page, name):
    page.set_viewport_size(PHONE)
    page.goto(f"{url}/{name.replace('_', '-')}")
    expect(page.get_by_role("tab", name="Method")).to_be_attached()
    assert_no_level_is_skipped(settled(page))
    main = page.locator("[data-testid=stMain]")
    assert main.evaluate("main => main.scrollWidth <= main.clientWidth")
    charts = page.get_by_role("figure").all()
    assert charts
    for chart in charts:
        expect(chart).to_have_accessible_description(re.compile(r"\d"))

    pinned = page.locator("th.main-p:visible").all()
    assert pinned or name not in ("treatment_effects", "regression", "decay", "dynamic_effects")
    for head in pinned:
        box = head.bounding_box()
        assert 0 <= box["x"] <= PHONE["width"] - box["width"]
    if name not in ("lab", "power"):
        page.get_by_role("tab", name="Method").scroll_into_view_if_needed()
        expect(page.locator(".dp-data")).to_be_in_viewport(ratio=1)
        titles = {dp.datasets.describe(each).title for each in dp.datasets.names()}
        assert page.locator(".dp-data").text_content().removeprefix("Data: ") in titles


@pytest.mark.slow
def test_the_other_pages_skip_no_level(url, page):
    for path in ("", "report", "setup"):
        page.goto(f"{url}/{path}")
        assert_no_level_is_skipped(settled(page))
    page.get_by_role("button", name="Try a simulated z-Tree folder").click()
    expect(page.get_by_role("figure")).to_have_accessible_description(re.compile("Baseline: from"))
    assert_no_level_is_skipped(settled(page))


def test_the_reports_skip_no_level_and_set_an_error_close_under_its_estimate(url, page):
    page.goto(f"{url}/regression")
    settled(page).get_by_role("button", name="Keep").click()
    page.get_by_role("tab", name="Export").click()
    with page.expect_download() as of_page:
        page.get_by_role("button", name="Report (HTML)").click()
    page.get_by_role("link", name="Report: 1 analysis").click()
    expect(page.get_by_role("heading", name="Your report")).to_be_visible()
    with page.expect_download() as of_study:
        settled(page).get_by_role("button", name="HTML").click()

    for download in (of_page, of_study):
        page.set_content(download.value.path().read_text(encoding="utf-8"))
        assert_no_level_is_skipped(page)
        assert re.search(r"paragraph: .*\(interval ", page.locator("body").aria_snapshot())
        table = page.get_by_role("table", name="Regression").first
        assert table.bounding_box()["width"] < 500
        error = table.get_by_role("cell", name=re.compile(r"^\(\d")).first
        expect(error).to_have_css("border-top-width", "0px")
