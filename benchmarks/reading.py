"""A clean CSV to a Panel."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import dynpanel_core as dp
from benchmarks.timing import Line, at_most, medians, peak_megabytes


def game(rows: int) -> pd.DataFrame:
    frame = dp.simulate.decaying_groups(rows // 80).panel.frame
    return frame.assign(contribution=(20 * frame["contribution"]).round(2))


def run() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        one, four = Path(folder, "one.csv"), Path(folder, "four.csv")
        game(1_000_000).to_csv(one, index=False)
        game(4_000_000).to_csv(four, index=False)
        ours, theirs, large = medians(
            lambda: dp.read_panel(one), lambda: pd.read_csv(one), lambda: dp.read_panel(four)
        )
        yield at_most("A million-row CSV to a Panel", ours, "`pandas.read_csv`", theirs, 3)
        yield at_most("Four million rows", large, "one million", ours, 5)
        idle = peak_megabytes("")
        small, big = (
            peak_megabytes(f"dp.read_panel({str(path)!r})") - idle for path in (one, four)
        )
        against, ratio = f"one million: {small:.0f} MB", big / small
        yield Line(
            "Memory added by four million",
            f"{big:.0f} MB",
            against,
            f"{ratio:.2f}× as much",
            "at most 5×",
            ratio <= 5,
        )
