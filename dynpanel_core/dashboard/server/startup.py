"""What it takes to keep uploads off the disk and the server quiet."""

import gc
import importlib
import os
import threading
from pathlib import Path

from starlette.formparsers import MultiPartParser
from streamlit import net_util

from dynpanel_core.dashboard.server import downloads
from dynpanel_core.limits import MAX_BYTES

SHELL = Path(__file__).parents[1] / "shell" / "main.py"


def prepare() -> None:
    # The matrices are small, so extra threads only spin, on cores that visitors need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Starlette moves any upload above 1 MB to a temporary file.
    MultiPartParser.spool_max_size = 2 * MAX_BYTES
    # Streamlit asks an outside service for this machine's address when it serves a network.
    vars(net_util)["get_external_ip"] = lambda: None
    downloads.follow_runs()
    # The browser takes a second or two to load the page, which is time enough for these.
    if _WARM_UP.ident is None:
        _WARM_UP.start()


def wait_until_warm() -> None:
    """Two threads that import one package at once can each see half of it."""
    if _WARM_UP.is_alive():
        _WARM_UP.join()


def _warm_up() -> None:
    for module in ("dynpanel_core.api", "dynpanel_core.dashboard.frame.page", "jinja2"):
        importlib.import_module(module)
    # A full collection stops every visitor's page while it walks the libraries' objects, which
    # never die. No page has run yet, so no visitor's data are among them.
    gc.freeze()


_WARM_UP = threading.Thread(target=_warm_up, daemon=True)
