"""Weak σ-convergence (Kong, Phillips & Sul 2019) and the notions it is compared with."""
