"""Rerun cells of the five papers' simulation tables, and write docs/validation.md."""
