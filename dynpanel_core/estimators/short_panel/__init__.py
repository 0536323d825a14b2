"""Persistence from few periods (Choi). Leading axes of arrays are bootstrap draws."""
