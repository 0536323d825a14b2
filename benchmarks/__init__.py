"""Speed, measured against a baseline in the same run. `make bench` runs them all."""
