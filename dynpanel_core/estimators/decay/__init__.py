"""Decay curves and their treatment effects (Kong & Sul 2018)."""
