"""One error for a measure that no plan gave, made from the attempts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from statespace.errors import NotApplicableError, StateSpaceError, ToleranceError, TooLargeError
from statespace.model import NoGraphError, NoLongRunError
from statespace.solvers.core.plans import Attempt

__all__ = ["refusal", "rounded_up"]


def rounded_up(number: float, digits: int = 1) -> float:
    """A positive number rounded up to so many digits."""
    if not math.isfinite(number):
        return number
    unit = 10.0 ** (math.floor(math.log10(number)) + 1 - digits)
    return float(f"{math.ceil(number / unit) * unit:.{digits}g}")


def _reached(attempt: Attempt) -> float:
    """The relative error of an attempt's answer, or of the estimate that its error quotes."""
    estimate, bound = (getattr(attempt.error, name, None) for name in ("estimate", "bound"))
    if attempt.answer is None and isinstance(estimate, float) and isinstance(bound, float):
        size = abs(1 - estimate) if 0.5 < estimate <= 1 else abs(estimate)
        return float(bound / size) if 0 < size < math.inf else math.inf
    return attempt.reached


def _causes(attempts: Sequence[Attempt]) -> list[str]:
    """What the attempts' errors say, as sentences. Of those that ran out of time, the one that says most stays."""
    texts = {str(each.error).rstrip("."): each.outcome == "out of time" for each in attempts}
    causes, late = ([text for text, is_late in texts.items() if is_late == wanted] for wanted in (False, True))
    if late and not any("time limit" in text for text in causes):
        fullest = max(late, key=lambda text: text.count(". "))
        causes.append(fullest if ". " in fullest else f"{fullest}. Allow it more time")
    return [causes[0], *("T" + text[1:] if text.startswith("the ") else text for text in causes[1:])]


def refusal(measure: str, attempts: Sequence[Attempt], advice: str) -> StateSpaceError:
    """A near miss says more than a method that does not apply, so the nearest comes first."""
    for attempt in attempts:
        if isinstance(attempt.error, NoLongRunError):
            return attempt.error
    near = sorted((each for each in attempts if isinstance(each.error, ToleranceError)), key=_reached)
    if near:
        causes = _causes(near)
        # An estimate that a solver would not return is no promise that a looser tolerance can be met.
        if 0 < (reached := near[0].reached) < 0.25 and "--tolerance" not in causes[0]:
            causes.append(f"Ask for a looser tolerance (--tolerance {rounded_up(2 * reached):g})")
        quoted = next((each.error for each in near if getattr(each.error, "estimate", None) is not None), None)
        estimate, bound = (getattr(quoted, name, None) for name in ("estimate", "bound"))
        return ToleranceError(f"{'. '.join(causes)}. {advice}".strip(), estimate, bound)
    distinct = {str(each.error).rstrip("."): each.plan.name for each in reversed(attempts)}
    causes = [f"{name} cannot give {measure}: {cause}" for cause, name in reversed(distinct.items())]
    kind = TooLargeError if any(each.outcome == "too large" for each in attempts) else NotApplicableError
    kind = NoGraphError if any(isinstance(each.error, NoGraphError) for each in attempts) else kind
    return kind(f"{'. '.join(causes or [f'no method that was asked for gives {measure}'])}. {advice}".strip())
