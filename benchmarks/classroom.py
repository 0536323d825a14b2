"""A class on one server, and the lessons against release f50e452, by processor time. Linux only."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.timing import Line, at_most
from tests.browser.serving import serving
from tests.browser.visitor import Visitor
from tests.helpers import ROOT

CLASS, RELEASE = 30, "f50e452"
_POWER_ROUNDS = 12
_EACH_REPLICATION = """
import json, time
import dynpanel_core as dp
from dynpanel_core.simulation.syllabus import LESSONS

def seconds(name, replications):
    started = time.process_time()
    dp.run_lesson(name, replications=replications, workers=1)
    return time.process_time() - started

for name in LESSONS:
    seconds(name, 1)
print(json.dumps({name: (seconds(name, 210) - seconds(name, 10)) / 200 for name in LESSONS}))
"""


def run() -> Iterator[Line]:
    yield from lessons()
    yield from shared_power()
    yield click_during_long_runs()


def lessons() -> Iterator[Line]:
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        reason = f"skipped: this clone lacks {RELEASE}"
        yield Line("A lesson's replication", "", "", "", reason, met=True)
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        rounds = [(_each_replication(ROOT), _each_replication(Path(folder))) for _ in range(3)]
    for name in rounds[0][1]:
        ours, theirs = (
            statistics.median(times[name] for times in side) for side in zip(*rounds, strict=True)
        )
        yield at_most(f"A replication of the lesson {name}", ours, RELEASE, theirs, 0.333)


def _each_replication(folder: Path) -> dict[str, float]:
    settings = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _EACH_REPLICATION]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True)
    return dict(json.loads(done.stdout))


def shared_power() -> Iterator[Line]:
    """A server's first request also pays for imports, so a later one is measured too.

    A shared machine flips between two speeds. A median jumps with it, where a mean settles.
    """
    rounds = [(_first_and_second(1), _first_and_second(CLASS)) for _ in range(_POWER_ROUNDS)]
    one, thirty = np.mean(rounds, axis=0)
    yield at_most("Thirty identical Power requests", thirty[0], "one", one[0], 1.5)
    again = at_most("The same, after an earlier request", thirty[1], "one", one[1], 1.5)
    yield again._replace(target="none", met=True)


def click_during_long_runs() -> Line:
    """Five other visitors each wait for a simulation of their own."""
    with serving() as url:
        clicker = Visitor(url)
        idle = _click_seconds(clicker)
        for seed, visitor in enumerate(others := [Visitor(url) for _ in range(5)]):
            visitor.ask("power", f"replications=2000&rounds=50&seed={seed}")
        time.sleep(5)
        busy = _click_seconds(clicker)
        for visitor in (clicker, *others):
            visitor.socket.close()
    what = "A click while five long simulations run"
    return at_most(what, busy, "on an idle server", idle, 2)


def _click_seconds(visitor: Visitor) -> float:
    times = []
    for _ in range(10):
        time.sleep(0.3)
        started = time.perf_counter()
        visitor.visit("treatment-effects")
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def _first_and_second(size: int) -> list[float]:
    with serving() as url:
        _cost(url, "lab", 0, 1)  # The server's own start is no part of a request.
        return [_cost(url, "power", seed, size) for seed in (1, 2)]


def _cost(url: str, page: str, seed: int, size: int) -> float:
    visitors, together = [Visitor(url) for _ in range(size)], threading.Barrier(size)

    def ask(visitor: Visitor) -> str:
        with visitor.socket:
            together.wait()
            return str(visitor.visit(page, f"seed={seed}"))

    time.sleep(0.5)
    before = _seconds_of_children(os.getpid())
    with ThreadPoolExecutor(size) as pool:
        assert all('class="dp-answer"' in seen for seen in pool.map(ask, visitors))
    return _seconds_of_children(os.getpid()) - before


def _seconds_of_children(parent: int) -> float:
    """The server's processor time, with that of the workers that it starts, living or ended."""
    total = 0.0
    for listed in Path(f"/proc/{parent}/task").glob("*/children"):
        try:
            for child in listed.read_text().split():
                fields = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()
                total += sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
                total += _seconds_of_children(int(child))
        except OSError:  # A thread has just ended, and its children have passed to another.
            continue
    return total
