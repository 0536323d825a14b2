"""Open the app, or the trivial page that it is held against, and time a change of one control."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path

from playwright.sync_api import Browser, Page

from tests.browser.serving import free_port, running

Setting = str | int | bool
"""What to type or pick, a slider's arrow key, or a toggle's state."""

CHART = ".js-plotly-plot .main-svg"
_STOPWATCH = Path(__file__).with_name("stopwatch.js").read_text(encoding="utf-8")
_IDLE = "!!document.querySelector('[data-test-script-state=notRunning]')"


def trivial_page() -> AbstractContextManager[str]:
    port, script = free_port(), Path(__file__).with_name("trivial_page.py")
    flags = [f"--server.port={port}", "--server.headless=true"]
    return running([sys.executable, "-m", "streamlit", "run", str(script), *flags], port)


def open_page(browser: Browser, url: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.goto(url)
    page.wait_for_selector(CHART)
    page.wait_for_function(_IDLE)
    if (more := page.get_by_text("More settings")).count():
        more.click()
    return page


def change(page: Page, control: str, setting: Setting) -> None:
    key = _prepare(page, control, setting)
    page.wait_for_timeout(300)
    page.keyboard.press(key)
    page.wait_for_timeout(400)
    page.wait_for_function(_IDLE)


def timed_change(page: Page, control: str, setting: Setting) -> tuple[float, float]:
    """Seconds from the key press to the first chart with new data, and to the finished page."""
    key = _prepare(page, control, setting)
    page.wait_for_timeout(300)
    page.evaluate(_STOPWATCH)
    page.keyboard.press(key)
    first, whole = page.evaluate("window.stopped")
    return first / 1000, whole / 1000


def _prepare(page: Page, control: str, setting: Setting) -> str:
    """Does all but the last key press, and returns that key."""
    field = page.locator(f'input[aria-label^="{control}"]').first
    if isinstance(setting, bool):
        field.focus()
        return "Space"
    if str(setting).startswith("Arrow"):
        field.focus()
        return str(setting)
    # A list of options closes if the page scrolls under it.
    field.scroll_into_view_if_needed()
    page.wait_for_timeout(100)
    field.fill(str(setting))
    return "Enter"
