"""Small models with parameters and known answers, for the tests of the studies."""

from reference import CASES

from statespace.generators import System, load


def case(name):
    """A reference model."""
    return load(CASES / f"{name}.yaml")


def unit(failing, repair, **keys):
    """A component with two states; a law is its text, and anything else a rate."""
    wear, repair = (law if str(law).endswith(")") else f"exponential(rate={law})" for law in (failing, repair))
    return {"wear": {"O -> F": wear}, "repair": {"F -> O": repair}, **keys}


def single(**parameters):
    """One unit, whose unavailability is ``lam / (lam + mu)``."""
    return System(parameters={"lam": 0.01, "mu": 0.5, **parameters}, components={"A": unit("lam", "mu")})


def fleet(**keys):
    """`n` pumps, of which two must work, and their crews. Each pump and each crew has a price."""
    return System(
        parameters={"n": 3, "crews": 1, "mu": 0.1},
        components={"pump": unit(0.01, "mu", count="n")},
        structure="k_of_n(2, pump)",
        policies=[{"crews": {"count": "crews"}}],
        rewards={"cost": "10 * n + 3 * crews + 100 * mu"},
        **keys,
    )


def stations(count, **keys):
    """Pairs in series, with a crew each. Ten of them are too many for one graph."""
    names = [(f"a{n}", f"b{n}") for n in range(count)]
    return System(
        parameters={"lam": 0.01, "mu": 0.5},
        components={name: unit("lam", "mu") for pair in names for name in pair},
        structure=f"series({', '.join(f'parallel({a}, {b})' for a, b in names)})",
        policies=[{"crews": {"count": 1, "members": list(pair)}} for pair in names],
        **keys,
    )


def station_unavailability(lam, mu):
    """That of one such pair."""
    return 2 * lam**2 / (mu**2 + 2 * lam * mu + 2 * lam**2)
