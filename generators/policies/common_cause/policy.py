"""The policy: which events a common cause adds, and what it takes from the members' own rates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from statespace.cautions import Slip
from statespace.errors import ModelError, listing
from statespace.expressions import ONE, Expression, any_of, total
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.members import Copies, Member
from statespace.generators.language.arrows import ARROW, Arrow
from statespace.generators.language.declaration import key
from statespace.generators.language.kinds import LAW, NUMBER, choice, list_of
from statespace.generators.language.policy import Policy, RateEffect, members_key
from statespace.generators.language.rules import Event
from statespace.generators.policies.common_cause.shares import alpha_shares, greek_letter_shares
from statespace.generators.policies.common_cause.subsets import check_subsets, strike_some, subsets
from statespace.laws import Exponential, Law

__all__ = ["CommonCause"]


@dataclass(frozen=True)
class CommonCause(Policy):
    """An event that applies the arrow `rule` to all `members` in its source state, spares too.

    Parameters
    ----------
    beta : float, optional
        The share of the members' rate, which must be constant and equal, that strikes them together.
    gamma, delta : float, optional
        Multiple Greek letters: of the failures that strike two or more, the share that strikes three or more;
        and of those, the share that strikes four or more. What the last letter leaves strikes all.
    alpha : list of float, optional
        In place of `beta`: the shares of the group's failure events that strike 1, 2, ... members.
    testing : {"non-staggered", "staggered"}
        The convention by which the alpha factors become rates.
    after : Law, optional
        In place of `beta`: the event's own law, on top of the members' rules.
    rule : str, default "O -> F"
    members : list, optional
    """

    members: Any = members_key()
    rule: Any = key(ARROW, "The arrow that it applies.", "O -> F")
    beta: Any = key(NUMBER, "The share of the members' rate that strikes them together.", None)
    after: Any = key(LAW, "In place of beta: the distribution of the time until it strikes.", None)
    gamma: Any = key(NUMBER, "Of the failures that strike two or more, the share that strikes three or more.", None)
    delta: Any = key(NUMBER, "Of the failures that strike three or more, the share that strikes four or more.", None)
    alpha: Any = key(list_of(NUMBER), "In place of beta: the shares of events that strike 1, 2, ... members.", None)
    testing: str = key(choice("non-staggered", "staggered"), "The convention of the alpha factors.", "non-staggered")
    keyword = "common_cause"

    def check(self) -> None:
        if sum(each is not None for each in (self.beta, self.after, self.alpha)) != 1:
            raise ModelError("give either 'beta' or 'after', or else 'alpha'")
        for letter, earlier in (("gamma", "beta"), ("delta", "gamma")):
            if getattr(self, letter) is not None and getattr(self, earlier) is None:
                raise ModelError(f"{letter!r} is a share of {earlier!r}, so give that too")
        if self.testing == "staggered" and self.alpha is None:
            raise ModelError("'testing' says how to read 'alpha'. To stagger tests, give each proof_test its 'first'")

    def rate_effect(self, builder: Builder) -> RateEffect:
        return RateEffect()

    def apply(self, builder: Builder) -> None:
        members = builder.members(self.members, counted=True)
        struck = builder.fitted([self.rule], members)
        for member in members:
            if member not in struck and self.members is not None:
                member.state(self.rule.sources[0])
        whom = listing(dict.fromkeys(member.name for member in struck), 6)
        if self.alpha is None and self.gamma is None:
            beta = None if self.beta is None else builder.share(self.beta, "beta")
            law = self.after if beta is None else Exponential(rate=beta * self._split(builder, list(struck), 1 - beta))
            self._strike(builder, self.keyword, law, struck)
            builder.assume(f"A common cause applies {self.rule} to {whom} at once, and no other arrow.")
        else:
            self._strike_subsets(builder, struck)
            model = f"alpha factors for {self.testing} testing" if self.alpha else "multiple Greek letters"
            builder.assume(f"Common causes apply {self.rule} to two or more of {whom} at once, by {model}.")
        self._caution_of_other_failures(builder, list(struck))

    def _strike(
        self, builder: Builder, name: str, law: Law, struck: dict[Member, list[Arrow]], size: int | None = None
    ) -> None:
        """Add the event that strikes these members, or `size` of their counted copies."""
        event = builder.add_event(name, Event(law, origin=self.origin))
        event.kind = "wear"
        for member, arrows in struck.items():
            if size is not None and isinstance(member, Copies):
                strike_some(event, member, arrows[0], size)
            else:
                event.move(member, arrows)
        # A strike that finds nobody is left out, unless it could restart a clock or has an age itself.
        if event.law.exponential_rate is not None and builder.clocks == "keep":
            event.enabled = any_of(member.number_in(arrow.sources) for member, [arrow] in struck.items())

    def _strike_subsets(self, builder: Builder, struck: dict[Member, list[Arrow]]) -> None:
        count = sum(member.count for member in struck)
        if self.alpha is None:
            letters = {name: getattr(self, name) for name in ("beta", "gamma", "delta")}
            shares = greek_letter_shares(builder, {name: x for name, x in letters.items() if x is not None}, count)
        else:
            shares = alpha_shares(builder, self.alpha, count, staggered=self.testing == "staggered")
        rate = self._split(builder, list(struck), shares.pop(1))
        shares = {size: share for size, share in shares.items() if share.has_parameters or share.value}
        if partial := [size for size in shares if size < count]:
            check_subsets(builder, struck, partial)
        for size, share in shares.items():
            if size == count:
                self._strike(builder, self.keyword, Exponential(rate=share * rate), struck)
            elif len(struck) == 1:
                law = Exponential(rate=share * rate * count / size)
                self._strike(builder, f"{self.keyword} of {size}", law, struck, size)
            else:
                law = Exponential(rate=share * rate / math.comb(count - 1, size - 1))
                for some in subsets(struck, size):
                    self._strike(builder, f"{self.keyword} of {', '.join(each.name for each in some)}", law, some)

    def _caution_of_other_failures(self, builder: Builder, members: list[Member]) -> None:
        """With the default arrow, a hidden way to fail is easily left without its common cause."""
        failures = (
            arrow
            for each in members
            for arrow in (*each.component.wear, *each.component.timers)
            if set(arrow.targets) <= set(each.down)
        )
        others = dict.fromkeys(arrow for arrow in failures if arrow.sources == ("O",) and arrow != self.rule)
        if self.after is not None or str(self.rule) != "O -> F" or not others:
            return
        covered = {policy.rule for policy in builder.system.policies if isinstance(policy, CommonCause)}
        if others := {arrow: None for arrow in others if arrow not in covered}:
            text = (
                f"{self._factor} splits only 'O -> F', and not {listing(map(repr, others))}. "
                "If that has a common cause too, add a common_cause with it as 'rule'"
            )
            name = members[0].component.name
            builder.slips.append(Slip("partial-common-cause", text, name, self.origin, name))

    @property
    def _factor(self) -> str:
        return "'beta'" if self.alpha is None else "'alpha'"

    def _split(self, builder: Builder, members: list[Member], own: Expression) -> Expression:
        """Leave the members only their `own` share of their rate, and return the whole rate."""
        rates = [self._reduce(builder, member, source, own) for member in members for source in self.rule.sources]
        for rate in rates[1:]:
            if rate is not rates[0] and not math.isclose(builder.number(rate), builder.number(rates[0]), rel_tol=1e-12):
                raise ModelError(
                    f"with {self._factor} the members' rates of '{self.rule}' must be equal; got {rates[0].value:g} "
                    f"and {rate.value:g}. Give the common cause its own distribution with 'after'"
                )
        return rates[0]

    def _reduce(self, builder: Builder, member: Member, source: str, own: Expression) -> Expression:
        arrow = Arrow.between(source, self.rule.targets[0])
        if (role := f"common cause {arrow}") in member.roles:
            raise ModelError(
                f"two common causes take a {self._factor} of {member.name}'s '{arrow}'. Give one of them 'after'"
            )
        member.roles.add(role)
        rates = []
        for draft in builder.index.rules_of([member]):
            if draft.arrow == arrow:
                rate = draft.law.exponential_rate
                if rate is None or not rate.is_fixed or draft.when is not ONE:
                    raise ModelError(
                        f"with {self._factor} the rate of {member.name}'s '{arrow}' must be constant, without 'when'; "
                        f"got {draft.law}. Give the common cause its own distribution with 'after'"
                    )
                draft.law = Exponential(rate=own * rate)
                rates.append(rate)
        if not rates and (tree := builder.system.fault_tree) and member.name in tree.basic_events:
            raise ModelError(
                f"the basic event {member.name} has no rate of '{arrow}' for {self._factor} to split. For a "
                "probability, give 'members' and 'beta' under the tree's 'common_causes', in place of this policy"
            )
        if not rates:
            raise ModelError(
                f"{member.name} has no rule '{arrow}' for {self._factor} to split. Set 'rule' or 'members'"
            )
        return total(rates)
