"""Timing, and the line that each benchmark reports."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Line(NamedTuple):
    what: str
    ours: str
    against: str
    result: str
    target: str
    met: bool

    def __str__(self) -> str:
        return f"| {' | '.join(self[:4])} | {self.target}{'' if self.met else ' (missed)'} |"


def medians(*work: Callable[[], object], repeats: int = 5) -> list[float]:
    """Seconds for each, after a warm-up. They take turns, so a slow spell hits all alike."""
    times: list[list[float]] = [[] for _ in work]
    for _ in range(repeats + 1):
        for each, found in zip(work, times, strict=True):
            started = time.perf_counter()
            each()
            found.append(time.perf_counter() - started)
    return [statistics.median(found[1:]) for found in times]


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def under(what: str, ours: float, limit: float) -> Line:
    return Line(what, seconds(ours), "", "", f"under {limit:g} s", ours <= limit)


def faster(what: str, ours: float, rival: str, theirs: float, factor: float) -> Line:
    ratio = theirs / ours
    return Line(
        what,
        seconds(ours),
        f"{rival}: {seconds(theirs)}",
        f"{ratio:.0f}× faster",
        f"at least {factor:g}×",
        ratio >= factor,
    )


def at_most(what: str, ours: float, baseline: str, theirs: float, factor: float) -> Line:
    ratio = ours / theirs
    return Line(
        what,
        seconds(ours),
        f"{baseline}: {seconds(theirs)}",
        f"{ratio:.2f}× as long",
        f"at most {factor:g}×",
        ratio <= factor,
    )


def peak_megabytes(code: str) -> float:
    """The most memory that a new Python process holds while it runs `code`. Linux only."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", f"import dynpanel_core as dp\n{code}\n{report}"]
    return int(subprocess.run(command, capture_output=True, check=True).stdout.split()[-1]) / 1024


def memory(what: str, code: str, limit: int) -> Line:
    peak = peak_megabytes(code)
    return Line(what, f"{peak:.0f} MB", "", "", f"under {limit:,} MB", peak < limit)
