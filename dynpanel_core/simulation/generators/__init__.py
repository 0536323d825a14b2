"""`dp.simulate`: each generator returns a Panel and the true values behind it."""

from dynpanel_core.simulation.generators.causal import potential_outcomes, prisoners_dilemma
from dynpanel_core.simulation.generators.convergence import converging_units, ultimatum
from dynpanel_core.simulation.generators.decay import decay, decaying_groups, interacting_groups
from dynpanel_core.simulation.generators.persistence import ardl, short_panel

__all__ = [
    "ardl",
    "converging_units",
    "decay",
    "decaying_groups",
    "interacting_groups",
    "potential_outcomes",
    "prisoners_dilemma",
    "short_panel",
    "ultimatum",
]
