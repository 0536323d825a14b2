"""Data generators, the Monte Carlo runner, and power planning."""
