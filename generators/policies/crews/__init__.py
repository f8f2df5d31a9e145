"""A limited number of repair crews."""

from statespace.generators.policies.crews.policy import Crews

__all__ = ["Crews"]
