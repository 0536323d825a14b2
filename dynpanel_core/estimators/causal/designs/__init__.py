"""How treatment was assigned."""

from dynpanel_core.estimators.causal.designs.base import Design
from dynpanel_core.estimators.causal.designs.coins import Bernoulli, Markov
from dynpanel_core.estimators.causal.designs.deals import Crossover, FixedCount, Shuffled

__all__ = ["Bernoulli", "Crossover", "Design", "FixedCount", "Markov", "Shuffled"]
