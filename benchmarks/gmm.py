"""Two-step system GMM with diagnostics, against pydynpd in an environment of its own."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from uv import find_uv_bin

import dynpanel_core as dp
from benchmarks.timing import Line, at_most, faster, medians, memory

PEER = Path(__file__).resolve().parents[1] / ".venv-pydynpd"
_PEER_SCRIPT = """
import contextlib, io, statistics, sys, time
import pandas as pd
from pydynpd import regression
frame, times = pd.read_csv(sys.argv[1]), []
command = "y L1.y x | gmm(y, 2:99) gmm(x, 1:99)"
for _ in range(4):
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        fit = regression.abond(command, frame.copy(), ["unit", "period"])
    times.append(time.perf_counter() - started)
model = fit.models[0]
print(statistics.median(times[1:]), model.z_information.num_instr)
print(*model.regression_table["coefficient"])
"""


def fit(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, object]]:
    panel = dp.Panel(frame, "unit", "period")
    result = dp.fit_gmm(
        panel, "y ~ L1.y + x", gmm={"y": (2, None), "x": (1, None)}, equation="system"
    )
    return result.tidy(), result.glance()


def run() -> Iterator[Line]:
    small, large = (dp.simulate.ardl(units, 10).panel.frame for units in (10_000, 100_000))
    theirs, instruments, *coefficients = _peer(small)
    table, sizes = fit(small)
    assert sizes["n_instruments"] == instruments == 98
    np.testing.assert_allclose(table["estimate"], coefficients, atol=1e-6)
    ours, bigger = medians(lambda: fit(small), lambda: fit(large), repeats=7)
    yield faster("System GMM: 10,000 × 10, 98 instruments", ours, "pydynpd 0.2.2", theirs, 30)
    yield at_most("System GMM: 100,000 × 10", bigger, "10,000 × 10", ours, 12)
    code = (
        "dp.fit_gmm(dp.simulate.ardl(100_000, 10).panel, 'y ~ L1.y + x', equation='system', "
        "gmm={'y': (2, None), 'x': (1, None)})"
    )
    yield memory("The same", code, 1000)


def _peer(frame: pd.DataFrame) -> list[float]:
    if not PEER.exists():
        uv = find_uv_bin()
        subprocess.run([uv, "venv", "-q", "--python", sys.executable, PEER], check=True)
        pins = ["pydynpd==0.2.2", "numpy<2.4", "pandas<3"]
        subprocess.run([uv, "pip", "install", "-q", "--python", PEER, *pins], check=True)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "panel.csv"), index=False)
        command = [PEER / "bin" / "python", "-c", _PEER_SCRIPT, path]
        return [float(word) for word in subprocess.check_output(command).split()]
