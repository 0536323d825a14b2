"""A cell of a validation table, and how its simulation is run."""

import math
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

import dynpanel_core as dp
from dynpanel_core.simulation.runner import MonteCarlo, Trial


@dataclass(frozen=True)
class Cell:
    """`published` is a figure from `their_runs` replications, or a target in words."""

    design: str
    figure: str
    published: float | str
    ours: float
    error: float
    our_runs: int
    their_runs: int = 0
    reason: str = ""

    @property
    def differs(self) -> bool:
        """By more than three simulation errors of the difference, and the paper's rounding.

        A target with limits is missed by any amount.
        """
        if isinstance(self.published, str):
            low = re.match(r"at least ([\d.]+)$|([\d.]+) to ", self.published)
            high = re.search(r"(?:at most|to) ([\d.]+)$", self.published)
            is_below = low and self.ours < float(low[1] or low[2])
            return bool(is_below or (high and self.ours > float(high[1])))
        error = self.error * math.sqrt(1 + self.our_runs / self.their_runs)
        return bool(abs(self.ours - self.published) > 3 * error + 0.0005)

    def line(self) -> str:
        published = self.published if isinstance(self.published, str) else f"{self.published:g}"
        digits = min(max(1 - math.floor(math.log10(self.error or 1e-3)), 2), 4)
        ours, error = (f"{value:.{digits}f}" for value in (self.ours, self.error))
        usual = "Misses the target" if isinstance(self.published, str) else "Not explained"
        remark = (self.reason or usual) if self.differs else ""
        cells = (self.design, self.figure, published, ours, error, remark)
        return f"| {' | '.join(cells)} |".replace("| -", "| −")


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    cells: Sequence[Cell]


def run(name: str, trial: Trial, replications: int) -> MonteCarlo:
    """A design's seed comes from its name, so adding a design changes no other."""
    result = dp.monte_carlo(trial, replications, seed=zlib.crc32(name.encode()))
    print(
        f"{name}: {replications:,} replications, {result.glance()['n_failed']} failed", flush=True
    )
    return result


def figure(result: MonteCarlo, estimator: str, column: str) -> tuple[float, float, int]:
    """A column of `tidy()`, its simulation error, and the replications behind it."""
    row = result.tidy().set_index("estimator").loc[estimator]
    return row[column], row[f"{column}_error"], result.replications - int(row["n_failed"])


def estimates(
    table: pd.DataFrame, names: Iterable[str], truths: Iterable[float]
) -> list[dp.Estimate]:
    """One Estimate for each row of a tidy table, with its two-sided test at 5%."""
    return [
        dp.Estimate(name, row.estimate, truth, row.conf_low, row.conf_high, row.p_value <= 0.05)
        for name, truth, row in zip(names, truths, table.itertuples(), strict=False)
    ]
