"""One function an example, named as in `catalogue.toml`."""

from pathlib import Path

import pandas as pd

from dynpanel_core.data.panel import Panel
from dynpanel_core.simulation import generators
from dynpanel_core.simulation.generators.common import Simulated


def hunger_public_goods() -> Panel:
    rows = _read("fraser_nettle").query("punishment == 0")
    return _game(rows.assign(arm=rows["meal"], round=(rows["round"] - 1) % 10 + 1))


def punishment_public_goods() -> Panel:
    rows = _read("fraser_nettle").query("round <= 10")
    return _game(rows.assign(arm=rows["punishment"].map({0: "No punishment", 1: "Punishment"})))


def partners_strangers() -> Simulated:
    return generators.decaying_groups(
        24,
        initial=(0.614, 0.459),
        decay_rate=(0.912, 0.884),
        arms=("Partners", "Strangers"),
        seed=1996,
    )


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "files" / f"{name}.csv")


def _game(rows: pd.DataFrame) -> Panel:
    columns = ["subject", "group", "session", "round", "arm", "contribution"]
    return Panel(rows[columns], "subject", "round")
