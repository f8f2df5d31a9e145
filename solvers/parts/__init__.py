"""Groups of components that nothing joins, solved apart and combined exactly."""

from statespace.solvers.parts.splitting import split

__all__ = ["split"]
