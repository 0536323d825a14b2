"""Bundled examples, real and simulated. They load without a network."""

from dynpanel_core.datasets.catalogue import Example, describe, load, names

__all__ = ["Example", "describe", "load", "names"]
