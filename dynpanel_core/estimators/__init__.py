"""The five families of methods, a folder each."""
