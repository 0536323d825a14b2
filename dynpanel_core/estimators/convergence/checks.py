"""What the reader must be told about a test of σ-convergence."""

import numpy as np

from dynpanel_core.estimators.convergence.samples import Sample
from dynpanel_core.estimators.convergence.trend import (
    METHODS,
    SHORT_PANEL,
    VarianceTrend,
    deciding_method,
)
from dynpanel_core.wording import Caution, count, percent


def model_notes(
    sample: Sample, trend: VarianceTrend, clustered: bool, level: float, where: str
) -> list[str]:
    notes: list[str] = []
    method = deciding_method(trend, clustered, sample.factors)
    if np.isnan(trend.cluster_error):
        text = f"There are too few independent clusters{where} for the cluster test."
        notes.append(Caution(text) if clustered else text)
    if trend.n_periods < SHORT_PANEL:
        text = (
            f"With {count(trend.n_periods, 'period')}, the paper's Newey–West test finds a trend "
            f"well over {percent(1 - level)} of the time where there is none."
        )
        notes.append(f"{text} The cluster test decides." if method == "cluster" else Caution(text))
    if method == "cluster" and not clustered:
        notes.append("Units count as independent. If they played in groups, name the cluster.")
    verdicts = [trend.verdict(each, level) for each in METHODS]
    if len(set(verdicts)) > 1 and not np.isnan(trend.cluster_error):
        notes.append(
            Caution(
                f"The two tests disagree{where}: {verdicts[0]} by Newey–West, and {verdicts[1]} by "
                f"cluster. The {METHODS[method]} test decides."
            )
        )
    if trend.n_periods >= max(trend.counts.max(), SHORT_PANEL):
        notes.append(
            f"There are {count(trend.n_periods, 'period')} and only "
            f"{count(trend.counts.max(), 'unit')}{where}. The theory wants many more units than "
            "periods, and the test can lose power otherwise (the paper's Remark 1)."
        )
    return notes
