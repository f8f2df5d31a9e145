"""Numerical kernels on Markov chains, shared by the solvers. `chains` is the way in."""

__all__: list[str] = []
