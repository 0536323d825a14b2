"""The real app in a real browser, against a trivial Streamlit page."""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from playwright.sync_api import Browser, Page

from benchmarks.reading import game
from benchmarks.timing import Line, at_most, under
from dynpanel_core.simulation.syllabus import LESSONS
from tests.browser.serving import chromium, free_port, running, serving, settled

_STOPWATCH = Path(__file__).with_name("stopwatch.js").read_text(encoding="utf-8")
_IDLE = "!!document.querySelector('[data-test-script-state=notRunning]')"

# Each of these controls makes the page estimate everything afresh.
_CONTROLS = {
    "decay": "Seed",
    "dynamic-effects": "Seed",
    "convergence": "Newey–West lag",
    "gmm": "Pre-sample periods",
    "short-panels": "Seed",
}
_SLIDER = "Periods"


def run() -> Iterator[Line]:
    with chromium() as browser:
        starts = [
            (_cold_start(browser, serving(), "/decay"), _cold_start(browser, _trivial(), ""))
            for _ in range(5)
        ]
        ours, theirs = (statistics.median(times) for times in zip(*starts, strict=True))
        yield at_most("Cold start to the first chart", ours, "trivial page", theirs, 1.5)

        with serving() as url, _trivial() as yardstick:
            plain = _open(browser, yardstick)
            for path, control in [*_CONTROLS.items(), ("convergence", _SLIDER)]:
                name = f"{path}, by its slider" if control == _SLIDER else path
                page = _open(browser, f"{url}/{path}")
                pairs = [(*_redraw(page, control), *_redraw(plain, "Seed")) for _ in range(6)]
                times = [statistics.median(each) for each in zip(*pairs[1:], strict=True)]
                yield at_most(f"Redraw {name}: whole page", times[1], "trivial page", times[3], 2)
                yield at_most(f"Redraw {name}: first chart", times[0], "its first", times[2], 2)
                page.close()
            for path, limit in [
                *((f"lab?lesson={name}", 2) for name in LESSONS),
                ("power", 5),
                ("power?kind=within", 5),
            ]:
                page = _open(browser, f"{url}/{path}")
                yield under(
                    f"Redraw: {path}",
                    statistics.median(_redraw(page, "Seed")[1] for _ in range(3)),
                    limit,
                )
                page.close()
            yield _large_upload(browser, url)


def _trivial() -> AbstractContextManager[str]:
    port, script = free_port(), Path(__file__).with_name("trivial_page.py")
    flags = [f"--server.port={port}", "--server.headless=true"]
    return running([sys.executable, "-m", "streamlit", "run", str(script), *flags], port)


def _open(browser: Browser, url: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.goto(url)
    page.wait_for_selector(".js-plotly-plot .main-svg")
    page.wait_for_function(_IDLE)
    if (more := page.get_by_text("More settings")).count():
        more.click()
    return page


def _cold_start(browser: Browser, server: AbstractContextManager[str], path: str) -> float:
    page = browser.new_page()
    started = time.perf_counter()
    with server as url:
        page.goto(url + path)
        page.wait_for_selector(".js-plotly-plot .main-svg")
        taken = time.perf_counter() - started
    page.close()
    return taken


def _redraw(page: Page, control: str) -> tuple[float, float]:
    """From the key press to the first chart with new data, and to the finished page."""
    if control == _SLIDER:
        page.get_by_role("slider").first.focus()
    else:
        box = page.get_by_role("spinbutton", name=control)
        box.fill(str(int(box.input_value() or 4) + 1))
    page.wait_for_timeout(300)
    page.evaluate(_STOPWATCH)
    page.keyboard.press("ArrowRight" if control == _SLIDER else "Enter")
    first, whole = page.evaluate("window.stopped")
    return first / 1000, whole / 1000


def _large_upload(browser: Browser, url: str) -> Line:
    page = _open(browser, f"{url}/data")
    with tempfile.TemporaryDirectory() as folder:
        game(1_000_000).to_csv(path := Path(folder, "large.csv"), index=False)
        started = time.perf_counter()
        page.locator("input[type=file]").set_input_files(path)
        page.locator(".dp-answer", has_text="100,000 units over 10 periods").wait_for()
        settled(page)
    return under("A million-row upload to the drawn Data page", time.perf_counter() - started, 15)
