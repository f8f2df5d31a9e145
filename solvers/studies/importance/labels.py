"""The rows of common causes, named by their members."""

from __future__ import annotations

import re
from collections import Counter

from statespace.errors import listing
from statespace.events import EventForm
from statespace.expressions import ZERO
from statespace.solvers.studies.importance.variants import Cause, causes_of, components_of

__all__ = ["common_cause_labels"]

_WITHOUT_MEMBERS = re.compile(r"(common_cause(?: of \d+)?)( #\d+)?")
_MOST_NAMED = 4


def common_cause_labels(form: EventForm) -> dict[str, str]:
    """A label for each common cause whose name does not say what it strikes. Only alike ones keep their numbers."""
    names = {each.name: name for each in form.events if (name := _WITHOUT_MEMBERS.fullmatch(each.name))}
    labels = {
        cause.name: f"{names[cause.name][1]} of {listing(cause.members, _MOST_NAMED)}"
        for cause in (causes_of(form, components_of(form), ZERO) if names else ())
        if isinstance(cause, Cause) and cause.name in names
    }
    uses = Counter(labels.values())
    return {name: label + (names[name][2] or "") * (uses[label] > 1) for name, label in labels.items()}
