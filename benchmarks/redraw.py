"""From a changed control to the redrawn charts, on each analysis page."""

import itertools
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from playwright.sync_api import Page, expect

from benchmarks.browser import Setting, change, open_page, timed_change, trivial_page
from benchmarks.timing import Line, at_most
from tests.browser.serving import chromium, serving

_ROUNDS = range(6)
_RIGHT, _LEFT = ("ArrowRight", "ArrowLeft"), ("ArrowLeft", "ArrowRight")
_ON, _OFF = (True, False), (False, True)


class Tour(NamedTuple):
    """`moves` gives each control's timed setting, and then the one that puts it back.

    Each round opens with one of `starts`, so that each timed move leads to settings not yet run.
    """

    starts: list[dict[str, Setting]]
    moves: dict[str, tuple[Setting, Setting]]


_SEEDS: list[dict[str, Setting]] = [{"Seed": 1 + n} for n in _ROUNDS]
_TOURS = {
    "decay": Tour(
        _SEEDS,
        {
            "Endowment": (25, 20),
            "Control arm": ("No Breakfast", "Breakfast"),
            "Fit by": ("Nonlinear", "Log trend"),
            "Curve of Breakfast": ("Free long", "Chosen from"),
            "Confidence level": ("90%", "95%"),
            "Draw the curves to round": _RIGHT,
        },
    ),
    "dynamic-effects": Tour(
        _SEEDS,
        {
            "Probability": ("0.45", "5/11"),
            "Longest lag": _RIGHT,
            "Rounds in the contrast": _RIGHT,
            "Centre the outcome": _OFF,
            "Confidence level": ("90%", "95%"),
        },
    ),
    "convergence": Tour(
        [{"Periods": "ArrowRight"} for _ in _ROUNDS],
        {
            "Periods": _RIGHT,
            "Take logs": _OFF,
            "Common factors removed": ("As many", "None"),
            "Power of the trend": _RIGHT,
            "Periods in a window": _RIGHT,
            "Look for clubs": _ON,
        },
    ),
    "gmm": Tour(
        [
            {"Pre-sample periods": periods, "Confidence level": level}
            for periods, level in itertools.product((2, 3), ("90%", "95%", "99%"))
        ],
        {
            "Main estimator": ("Difference GMM", "System GMM"),
            "Lags as instruments": _RIGHT,
            "Period effects": _OFF,
            "GMM steps": ("Iterated", "Two"),
            "Remove unit effects by": ("Forward", "First"),
            "Plot the estimate": _ON,
        },
    ),
    "short-panels": Tour(
        _SEEDS,
        {
            "Outcome": ("union", "lwage"),
            "Periods": _RIGHT,
            "Remove each period's mean": _OFF,
            "Confidence level": ("90%", "95%"),
        },
    ),
}


def run() -> Iterator[Line]:
    with chromium() as browser, serving() as url, trivial_page() as yardstick:
        plain, seeds = open_page(browser, yardstick), itertools.count(1)
        for path, tour in _TOURS.items():
            page = open_page(browser, f"{url}/{path}")
            times = _medians(page, tour, plain, seeds)
            page.close()
            yield from _slowest(f"Redraw {path}: whole page", "trivial page", times, 1)
            yield from _slowest(f"Redraw {path}: first chart", "its first", times, 0)


def _slowest(what: str, baseline: str, times: dict[str, list[float]], part: int) -> Iterator[Line]:
    """The slowest control, and any other that misses the target."""
    pairs = {control: found[part::2] for control, found in times.items()}
    ranked = sorted(pairs, key=lambda control: pairs[control][1] / pairs[control][0])
    for control in ranked:
        ours, theirs = pairs[control]
        line = at_most(f"{what}, by “{control}”", ours, baseline, theirs, 2)
        if control == ranked[0] or not line.met:
            yield line


def _medians(page: Page, tour: Tour, plain: Page, seeds: Iterator[int]) -> dict[str, list[float]]:
    """For each control: our first chart and whole page, then the trivial page's."""
    found: dict[str, list[tuple[float, ...]]] = {control: [] for control in tour.moves}
    for start in tour.starts:
        for control, setting in start.items():
            change(page, control, setting)
        for control, (there, back) in tour.moves.items():
            settings = page.url
            ours = timed_change(page, control, there)
            found[control].append(ours + timed_change(plain, "Seed", next(seeds)))
            change(page, control, back)
            expect(page).to_have_url(settings)
    return {
        control: [statistics.median(each) for each in zip(*rounds[1:], strict=True)]
        for control, rounds in found.items()
    }
