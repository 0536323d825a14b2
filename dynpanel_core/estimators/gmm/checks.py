"""What the reader must be told about a dynamic panel regression."""

from dynpanel_core.estimators.gmm.diagnostics import Test
from dynpanel_core.estimators.gmm.engine import Engine
from dynpanel_core.wording import Caution, count, listing, p_value

_FEW_CLUSTERS = 30


def model_notes(engine: Engine, tests: list[Test], is_gmm: bool, settled: bool) -> list[str]:
    notes: list[str] = []
    grouped = engine.clusters is not None
    clusters = count(engine.n_clusters, "cluster" if grouped else "unit")
    if unused := int((~engine.used).sum()):
        notes.append(f"{count(unused, 'unit has', 'units have')} no row that the model can use.")
    if engine.n_clusters < _FEW_CLUSTERS:
        outcome = (
            "there are no standard errors"
            if engine.n_clusters < 2
            else "the standard errors may be too small"
        )
        notes.append(Caution(f"With only {clusters}, {outcome}."))
    if not is_gmm:
        return notes
    if len(engine.zx) >= engine.n_clusters:
        notes.append(
            Caution(
                f"There are {count(len(engine.zx), 'instrument')} for {clusters}. So many pull the "
                "estimates towards least squares and blunt the Hansen test. Collapse them, or "
                "limit their lags."
            )
        )
    found = {test.test: test for test in tests}
    if found["hansen"].p_value < 0.05:
        text = f"The Hansen test rejects the instruments ({p_value(found['hansen'].p_value)})"
        notes.append(Caution(f"{text}, so the estimates may be biased."))
    if found["ar2"].p_value < 0.05:
        notes.append(
            Caution(
                f"The errors are serially correlated (AR(2) {p_value(found['ar2'].p_value)}), "
                "which spoils the nearest lags as instruments. Add a lag of the outcome, or start "
                "the instruments further back."
            )
        )
    if not settled:
        notes.append(Caution("The iterations did not settle. Use two steps, or fewer instruments."))
    if missing := [f"AR({n})" for n in (1, 2, 3) if "apart" in found[f"ar{n}"].reason]:
        notes.append(f"With so few periods, these tests are unavailable: {listing(missing)}.")
    return notes
