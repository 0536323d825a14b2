import re
import sys

import pytest
from playwright.sync_api import expect

import dynpanel_core as dp
from dynpanel_core.dashboard.frame.navigation import DESTINATIONS
from dynpanel_core.wording import number
from tests.browser.serving import choose, confirm, free_port, open_page, running, settled, upload
from tests.helpers import HOSTILE

ANSWER = ".dp-answer"


@pytest.fixture(scope="module")
def url():
    """Started by Streamlit's own command, where the other tests use ours."""
    port = free_port()
    command = [sys.executable, "-m", "streamlit", "run", "app.py", f"--server.port={port}"]
    with running(command, port) as address:
        yield address


@pytest.mark.parametrize(
    "destinations",
    [DESTINATIONS[:2], pytest.param(DESTINATIONS, marks=pytest.mark.slow)],
    ids=["two pages", "every page"],
)
def test_a_deep_link_works_from_cold_and_nothing_leaves_the_machine(url, page, destinations):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{url}/short-panels")
    expect(page.locator(ANSWER)).to_contain_text("persistence α")
    for destination in destinations:
        title = page.locator("h1").inner_text()
        open_page(page, destination.title)
        expect(page.locator("h1")).not_to_have_text(title)
        expect(page).to_have_url(re.compile(destination.name.replace("_", "-")))
        expect(page.locator(ANSWER).first).to_be_visible()
        expect(settled(page).locator(".js-plotly-plot .main-svg").first).to_be_visible()
    assert all(request.startswith((url, "data:", "blob:")) for request in requests)


def test_upload_change_a_role_and_read_the_number(url, page):
    frame = dp.datasets.load("hunger_public_goods").frame.eval("belief = 3 + contribution / 2")
    page.goto(f"{url}/decay")
    upload(settled(page), "game.csv", frame.to_csv(index=False, sep=";", decimal=",").encode())
    confirm(page)
    for outcome in ("contribution", "belief"):
        fit = dp.fit_decay(dp.Panel(frame, "subject", "round"), outcome, arm="arm", draws=0)
        effect = fit.effects().set_index("term")["estimate"]["observed_mean"]
        expect(page.locator(ANSWER)).to_contain_text(f"is {number(effect)} higher")
        choose(settled(page), "Outcome", "belief")
    open_page(page, "Convergence")
    expect(page.get_by_text("Rolling t-ratio", exact=False).first).to_be_visible()
    for name in ("GMM", "Data", "Decay"):
        expect(settled(page).get_by_role("combobox", name="Outcome", exact=True)).to_have_value(
            "belief"
        )
        title = page.locator("h1").inner_text()
        open_page(page, name)
        expect(page.locator("h1")).not_to_have_text(title)


def test_a_copied_url_restores_the_page_and_downloads_work(url, page, context):
    page.goto(url)
    page.get_by_role("link", name="contributions fall over rounds").click()
    choose(settled(page), "Data", "Punishment and public goods")
    expect(page.locator(ANSWER)).to_contain_text("Punishment")
    choose(settled(page), "Control arm", "Punishment")
    page.wait_for_url("**control=Punishment*")
    other = context.new_page()
    other.goto(page.url)
    expect(other.locator(ANSWER)).to_have_text(settled(page).locator(ANSWER).inner_text())
    other.close()

    page.get_by_role("tab", name="Export").click()
    assert downloaded(page, "Report (HTML)").lstrip().startswith("<!doctype")
    menus = settled(page).get_by_role("button", name="Export").locator("visible=true")
    menus.first.click()
    page.get_by_role("textbox", name="Title").fill("From $5 to $10")
    assert ">From $5 to $10<" in downloaded(page, "SVG")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="SVG")).to_have_count(0)
    settled(page)
    menus.nth(1).click()
    assert "\\begin{tabular" in downloaded(page, "LaTeX")


@pytest.mark.slow
def test_a_download_has_what_was_typed_just_before_the_click(url, page):
    page.goto(f"{url}/treatment-effects")
    settled(page).get_by_role("button", name="Keep").click()
    page.get_by_role("link", name="Report: 1 analysis").click()
    for held in (0, 80):  # The run that takes the title ends after the click, or before it.
        settled(page).get_by_role("textbox", name="Title of analysis 1").fill(f"After {held} ms")
        assert f"After {held} ms" in downloaded(page, "HTML", delay=held)


def downloaded(page, button, **click):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).first.click(**click)
    return download.value.path().read_text(encoding="utf-8")


def test_a_drag_zooms_and_a_button_resets(url, page):
    page.goto(f"{url}/decay")
    chart = settled(page).get_by_role("figure", name="Decay curves")
    span = "chart => chart._fullLayout.xaxis.range[1] - chart._fullLayout.xaxis.range[0]"
    whole, box = chart.evaluate(span), chart.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 200, steps=4)
    page.mouse.up()
    page.wait_for_function(f"chart => ({span})(chart) < {whole / 2}", arg=chart.element_handle())
    page.get_by_role("button", name="Reset zoom").first.click()
    page.wait_for_function(f"chart => ({span})(chart) == {whole}", arg=chart.element_handle())


def test_users_text_appears_as_typed(url, page):
    frame = dp.simulate.decaying_groups(3, initial=0.5, decay_rate=0.9, arms=HOSTILE).panel.frame
    page.goto(f"{url}/decay")
    data = frame.rename(columns={"contribution": HOSTILE[1]}).to_csv(index=False).encode()
    upload(settled(page), "[x](y).csv", data)
    expect(page.get_by_role("cell", name=HOSTILE[3], exact=True)).to_be_visible()
    assert not settled(page).locator("[data-testid=stMain] :is(b, a[href=y], .katex)").count()
    confirm(page)
    expect(page.locator(ANSWER)).to_contain_text(f"against “{HOSTILE[5]}”")
    choose(page, "Control arm", HOSTILE[3])
    expect(page.locator(ANSWER)).to_contain_text(f"against “{HOSTILE[3]}”")
    settled(page)
    page.get_by_text("More settings").click()
    for text in HOSTILE:
        expect(page.locator(".legendtext").get_by_text(text, exact=True).first).to_be_attached()
        heading = "arm =1+1" if text == "=1+1" else text  # A name with no letter gets its column's.
        expect(page.get_by_role("columnheader", name=heading, exact=True)).to_be_visible()
        expect(
            page.locator(".dp-label").get_by_text(f"Curve of {text}", exact=True)
        ).to_be_visible()
    assert not settled(page).locator("[data-testid=stMain] :is(b, a[href=y], .katex)").count()


def test_a_long_run_dims_the_old_results_and_a_changed_control_ends_it(url, page):
    page.goto(f"{url}/power")
    chart = page.locator("[data-testid=stElementContainer]", has=page.get_by_role("figure")).first
    expect(chart).to_have_css("opacity", "1")
    settled(page).get_by_text("More settings").click()
    choose(page, "Simulations of each design", "2000")
    expect(page.get_by_role("progressbar").first).to_be_visible()
    expect(chart).to_have_css("opacity", "0.33")
    page.get_by_text("Between, from a pilot").click()
    expect(page.locator(ANSWER)).to_contain_text("clusters per arm", timeout=90_000)


def test_a_chart_follows_its_data_the_window_and_the_theme(url, page):
    page.goto(f"{url}/decay?example=hunger_public_goods")
    chart = settled(page).get_by_role("figure", name="Decay curves").element_handle()
    choose(page, "Data", "Punishment and public goods")
    frame = dp.datasets.load("punishment_public_goods").frame
    mean = frame.query("arm == 'Punishment' and round == 1")["contribution"].mean()
    shows_mean = """([chart, mean]) => chart.calcdata.some(
        ([first]) => first.trace.mode === "markers" && Math.abs(first.y - mean) < 1e-9)"""
    # The handle is to the element of the first run, so this also shows that it was kept.
    page.wait_for_function(shows_mean, arg=[chart, mean])

    page.set_viewport_size({"width": 1000, "height": 800})
    fits = "chart => Math.abs(chart.querySelector('svg').clientWidth - chart.clientWidth) < 2"
    page.wait_for_function(fits, arg=chart)
    ink = "getComputedStyle(document.querySelector('h1')).color"
    light_ink = page.evaluate(ink)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("h1")).not_to_have_css("color", light_ink)
    expect(page.locator(".legendtext").first).to_have_css("fill", page.evaluate(ink))


def test_a_chart_that_cannot_be_drawn_says_so(url, page):
    page.route("**/plotly-*.js", lambda route: route.abort())
    page.goto(f"{url}/decay")
    expect(page.get_by_text("This chart could not be drawn").first).to_be_visible()
