"""A fit for ``statespace uncertainty --fit``: from the JSON that ``statespace fit`` saved, or straight from records."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from statespace.errors import ModelError, listing, located, unknown
from statespace.fitting.binding import joint_quantile
from statespace.fitting.fitted_law import LAW_NAMES, FittedLaw, fitted_law
from statespace.fitting.likelihood import Ages, LifeSample
from statespace.fitting.study import fit
from statespace.generators.files.limits import MAX_DATA_BYTES
from statespace.generators.files.text import decode, read_bytes
from statespace.model import Model
from statespace.vectors import Vector

__all__ = ["SavedFit", "load_fit"]

_NO_FIT = "this is no saved fit. Write one with: statespace fit RECORDS -o FILE.json"


@dataclass(frozen=True)
class SavedFit:
    """The laws of a saved fit, and why it has no others."""

    laws: Mapping[str, FittedLaw]
    not_fitted: Mapping[str, str]

    def joint_quantile(self, model: Model, names: Sequence[str]) -> Callable[[Vector], Vector]:
        """As for `Fit`."""
        return joint_quantile(self.laws, self.not_fitted, model, names)


def load_fit(source: str) -> SavedFit:
    """The fit in ``FILE``, or that of one group in ``FILE#GROUP``."""
    cuts = (place for place, mark in enumerate(source) if mark == "#" and Path(source[:place]).suffix)
    cut = next(cuts, len(source))
    name, group = source[:cut], source[cut + 1 :]
    with located(name):
        is_saved = Path(name).suffix.lower() == ".json"
        try:
            text = decode(read_bytes(Path(name), MAX_DATA_BYTES), name) if is_saved else ""
            return _rebuilt(_group(json.loads(text) if is_saved else fit(name).to_dict(), name, group))
        except ModelError:
            raise
        except (ArithmeticError, LookupError, TypeError, ValueError, RecursionError):
            raise ModelError(_NO_FIT) from None


def _group(saved: Any, name: str, group: str) -> Any:
    if "groups" not in saved:
        if group:
            raise ModelError(
                "the fit has no groups. Save one that has: statespace fit RECORDS --by COLUMN -o FILE.json"
            )
        return saved
    if not group:
        raise ModelError(f"the fit has the groups {listing(saved['groups'])}. Name one, as in {name}#GROUP")
    if group not in saved["groups"]:
        raise unknown("group", group, saved["groups"])
    return saved["groups"][group]


def _rebuilt(saved: Any) -> SavedFit:
    columns = [np.array(each, dtype=np.float64).reshape(2, -1) for each in saved["log_ages"]]
    if not all((np.abs(logs) < 300).all() and ((weights > 0) & (weights < 1e30)).all() for logs, weights in columns):
        raise ModelError(_NO_FIT)
    if not saved["laws"]:
        raise ModelError(f"no distribution was fitted: {[*dict(saved['not_fitted']).values()][0]}")  # noqa: RUF015
    sample, unit = LifeSample(*(Ages(*each) for each in columns)), str(saved["time_unit"])
    laws = {name: fitted_law(name, sample, 0.95, unit) for name in saved["laws"] if name in LAW_NAMES}
    if not laws:
        raise ModelError(_NO_FIT)
    return SavedFit(laws, dict(saved["not_fitted"]))
