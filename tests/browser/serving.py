"""A real server on loopback, and a real browser on it."""

import contextlib
import os
import socket
import subprocess
import sys
import time
import urllib.request

from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import sync_playwright

from dynpanel_core.dashboard.frame.navigation import DESTINATIONS, REPORT, SETUP
from tests.helpers import ROOT, program

CLONE = [sys.executable, "-m", "dynpanel_core.dashboard.launcher"]
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-gpu",
]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command, port, folder=ROOT, **environment):
    """Gives the server's URL once it answers."""
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    settings = {name: value for name, value in os.environ.items() if name not in unwanted}
    server = subprocess.Popen(
        command,
        cwd=folder,
        env=settings | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    url = f"http://127.0.0.1:{port}"
    try:
        for _ in range(6000):
            assert server.poll() is None, "the server stopped"
            with contextlib.suppress(OSError), _DIRECT.open(f"{url}/_stcore/health"):
                break
            time.sleep(0.02)
        yield url
    finally:
        server.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            server.wait(5)
        server.kill()


def serving(command=CLONE, folder=ROOT, **environment):
    port = free_port()
    return running([*command, "--no-browser", "--port", str(port)], port, folder, **environment)


@contextlib.contextmanager
def chromium():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


def settled(page):
    """Wait until the script has run and its charts are drawn."""
    page.wait_for_selector("[data-test-script-state=notRunning] h1", timeout=90_000)
    undrawn = ".stBidiComponent:not(:has([aria-busy=false]))"
    busy = f"[data-testid=stSkeleton], [data-stale=true], {undrawn}"
    page.wait_for_function("busy => !document.querySelector(busy)", arg=busy)
    assert not page.locator("[data-testid=stException]").count()
    return page


def choose(page, label, option):
    """A list closes when the page shifts under it, so it may need opening again."""
    entry = page.get_by_role("option", name=option, exact=True)
    for _ in range(5):
        page.get_by_role("combobox", name=label).first.click()
        with contextlib.suppress(PlaywrightTimeout):
            entry.click(timeout=8000)
            return
    raise AssertionError(f"{label} offers no {option}")


def upload(page, name, data):
    file = {"name": name, "mimeType": "text/csv", "buffer": data}
    page.locator("input[type=file]").first.set_input_files(file)


def confirm(page):
    """Take Set up's guesses, and wait for the page that it leads to."""
    page.get_by_role("button", name="Confirm and go to").click()
    page.get_by_role("link", name="Change in Set up").wait_for()
    return settled(page)


def open_page(page, title):
    """Go to a page through its menu in the bar at the top."""
    (menu,) = (each.menu for each in (SETUP, REPORT, *DESTINATIONS) if each.title == title)
    page.get_by_test_id("stTopNavSection").filter(has_text=menu.value).locator(
        "visible=true"
    ).click()
    page.get_by_role("menuitem", name=title, exact=True).click()
