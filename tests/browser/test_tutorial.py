"""The tutorial, step by step. With DYNPANEL_SCREENSHOTS set to a folder, it takes its pictures."""

import io
import os
import zipfile
from pathlib import Path

import docx
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser.serving import confirm, open_page, serving, settled
from tests.helpers import ROOT

TUTORIAL = " ".join((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").split())
WIDTH = 1280


def picture(page, name, height):
    if not (folder := os.environ.get("DYNPANEL_SCREENSHOTS")):
        return
    page.set_viewport_size({"width": WIDTH, "height": height})
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur()")
    page.locator("[data-testid=stMain]").evaluate("main => main.scrollTo(0, 0)")
    page.wait_for_timeout(1000)  # A chart follows the window's size with no state to wait for.
    image = Image.open(io.BytesIO(settled(page).screenshot())).convert("RGB")
    image.quantize(method=Image.Quantize.FASTOCTREE).save(Path(folder) / name, optimize=True)


def shows(page, *figures):
    for figure in figures:
        assert figure in TUTORIAL
        expect(page.locator(".dp-answer")).to_contain_text(figure, timeout=60_000)
    return settled(page)


def download(page, button, folder):
    with page.expect_download(timeout=90_000) as started:
        page.get_by_role("button", name=button).first.click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def type_in(page, title, text):
    box = page.get_by_role("textbox", name=title, exact=True)
    box.fill(text)
    box.press("Enter")
    expect(settled(page).get_by_role("textbox", name=title, exact=True)).to_have_value(text)


def keep(page):
    settled(page).get_by_role("button", name="Keep").click()
    expect(page.get_by_role("button", name="Kept")).to_be_visible()


@pytest.mark.slow
def test_the_tutorial_leads_from_a_folder_to_word(page, tmp_path):
    page.set_viewport_size({"width": WIDTH, "height": 900})
    with serving() as url:
        page.goto(f"{url}/setup")
        with zipfile.ZipFile(download(settled(page), "Download the simulated", tmp_path)) as files:
            files.extractall(tmp_path / "raw")
        page.locator("input[webkitdirectory]").set_input_files(tmp_path / "raw")
        picture(shows(page, "96 subjects in 24 matching groups"), "setup.png", 690)

        page.get_by_text("Labels: name and order").click()
        type_in(page, "Name of Baseline in treatment", "No chat")
        type_in(page, "Unit of Contribution", "tokens")
        type_in(page, "Label of treatment", "Treatment")
        type_in(page, "Label of Period", "Round")
        open_page(confirm(page), "Treatment effects")
        expect(page.locator("h1")).to_contain_text("make a difference")
        picture(shows(page, "3.75 tokens higher", "0.333"), "treatment-effects.png", 895)
        keep(page)

        open_page(page, "Decay")
        picture(shows(page, "24.3% a round", "7.1%"), "decay.png", 960)
        keep(page)

        open_page(page, "Regression")
        type_in(page, "Or type a hypothesis", "Period + treatment[Chat]:Period = 0")
        expect(page.get_by_role("heading", name="Tests")).to_be_visible()
        keep(page)

        open_page(page, "Report")
        expect(page.locator(".dp-answer")).to_have_count(3, timeout=60_000)
        picture(settled(page), "report.png", 835)
        report = docx.Document(download(page, "Word", tmp_path))
    text = " ".join(paragraph.text for paragraph in report.paragraphs)
    assert all(part in text for part in ("3.75 tokens higher", "No chat", "24.3% a round"))
    assert "These data are simulated" in text
    assert len(report.tables) >= 3 and len(report.inline_shapes) >= 3
