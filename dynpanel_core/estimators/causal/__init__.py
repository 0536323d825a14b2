"""Dynamic causal effects (Bojinov, Rambachan & Shephard). Arrays here are (rounds, units)."""
