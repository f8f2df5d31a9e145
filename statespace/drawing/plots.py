"""Plots of a result. Each takes and returns a Matplotlib ``Axes``."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from statespace.arguments import read_time
from statespace.drawing.curves import Curve, long_run, sample, unavailability_curve, unreliability_curve
from statespace.drawing.excerpt import conditions_of
from statespace.drawing.state_labels import state_labels
from statespace.drawing.style import LOOKS, MUTED, probability_text, shortened
from statespace.errors import ModelError, NotApplicableError, located
from statespace.files import check_plot_name, replacing
from statespace.vectors import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["axes_or_new", "literal", "plot_availability", "plot_probabilities", "plot_reliability", "save_plot"]

# A curve that stays this close to 1 is drawn as its complement, whose axis can be read.
_NEARLY_CERTAIN = 1e-3
# Curves on one plot differ in their markers as well as in colour. The first needs none.
_MARKERS = (None, "s", "^", "D", "v", "X", "P")
_HATCHES = {"degraded": "..", "maintenance": "xx"}


def plot_availability(
    result: Any, times: Any = None, *, ax: Axes | None = None, label: str | None = None, complement: bool | None = None
) -> Axes:
    """Plot A(t), and the long-run availability as a dashed line.

    Parameters
    ----------
    result : Result
    times : float, str or sequence of those, optional
        The times to plot, or the end of a range from 0. By default the transient, a few proof tests,
        or the range of the curves already on `ax`.
    ax : Axes, optional
        By default those of a new figure.
    label : str, optional
        The curve's name in the legend.
    complement : bool, optional
        Whether to plot unavailability. By default it does where A(t) stays above 0.999 or there are
        proof tests, or as `ax` already does.

    Returns
    -------
    Axes
    """
    curve = _curve(result, "availability", times, ax, unavailability_curve)
    ax = axes_or_new(ax)
    flipped, look = _plot(result, curve, "availability", ax, label, complement)
    if (limit := long_run(result, "unavailability")) is not None:
        value, error = (limit if flipped else 1 - limit), result.error("unavailability")
        name = "steady-state mean" if result.test_intervals else "steady state"
        text = f"{name}: {probability_text(value, error, digits=4)}"
        ax.axhline(value, linestyle="--", linewidth=1, label=text, **look)
    return _with_legend(ax)


def plot_reliability(
    result: Any, times: Any = None, *, ax: Axes | None = None, label: str | None = None, complement: bool | None = None
) -> Axes:
    """Plot R(t), and the MTTF as a dotted line. By default the range shows its fall.

    The arguments are those of `plot_availability`.
    """
    curve = _curve(result, "reliability", times, ax, unreliability_curve)
    ax = axes_or_new(ax)
    _, look = _plot(result, curve, "reliability", ax, label, complement)
    mttf = long_run(result, "mttf")
    if mttf is not None and curve.times[0] < mttf <= curve.times[-1]:
        digits = 2 + (result.error("mttf") < 1e-2 * mttf) + (result.error("mttf") < 1e-3 * mttf)
        text = f"MTTF: {float(f'{mttf:.{digits}g}'):,.10g} {literal(result.time_unit)}".rstrip()
        ax.axvline(mttf, linestyle=":", linewidth=1.2, label=text, **look)
    return _with_legend(ax)


def plot_probabilities(
    result: Any, *, at: float | str | None = None, ax: Axes | None = None, max_drawn: int = 20
) -> Axes:
    """Plot the most probable states as bars, on a logarithmic axis where they differ widely.

    Parameters
    ----------
    result : Result
    at : float or str, optional
        A time, such as 100 or ``"1 yr"``; by default the long run.
    ax : Axes, optional
    max_drawn : int, default 20
        The other states share one bar.

    Returns
    -------
    Axes
    """
    if _checked(result).graph is None:
        raise NotApplicableError(
            "probabilities are by state, and the whole graph was not built. Solve model.generate()"
        )
    if not isinstance(max_drawn, int) or max_drawn < 1:
        raise ModelError(f"max_drawn must be a whole number, 1 or more; got {max_drawn!r}")
    at = read_time(at, result.time_unit)
    arrays, vector = result.graph.arrays, result.state_vector(at)
    order = np.argsort(-vector, kind="stable")
    states, rest = order[:max_drawn].tolist(), order[max_drawn:]
    labels, reading = state_labels(arrays, states)
    names = [", ".join(labels[state]) for state in states] + [f"{len(rest):,} other states"] * bool(len(rest))
    ax = axes_or_new(ax, height=1.4 + 0.22 * len(names))
    conditions = np.array(conditions_of(arrays, states))
    for condition, look in LOOKS.items():
        if len(rows := np.flatnonzero(conditions == condition)):
            colours: dict[str, Any] = {"color": look.fill, "edgecolor": look.border}
            ax.barh(rows, vector[states][rows], hatch=_HATCHES.get(condition), label=condition, **colours)
    if len(rest):
        ax.barh([len(states)], [vector[rest].sum()], color="none", edgecolor=MUTED, hatch="///")
    if vector[states][vector[states] > 0].min() < 1e-3 * vector.max():
        ax.set_xscale("log")
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    when = (
        "steady-state probability" if at is None else f"probability at t = {at:g} {literal(result.time_unit)}".rstrip()
    )
    ax.set_xlabel("\n".join(filter(None, (when, literal(reading, 200)))))
    return _with_legend(ax, columns=4)


def save_plot(result: Any, path: str | os.PathLike[str], *, times: Any = None) -> None:
    """Write A(t) and R(t), one above the other, as ``.png``, ``.svg`` or ``.pdf``. No window is opened."""
    check_plot_name(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 6.4), layout="constrained")
    upper, lower = figure.subplots(2)
    plot_availability(result, times, ax=upper).set_title(literal(result.name, 76), fontsize=10)
    plot_reliability(result, times, ax=lower)
    with replacing(path) as partial:
        figure.savefig(partial, dpi=150)


def _checked(result: Any) -> Any:
    if not hasattr(result, "state_vector"):
        raise ModelError(f"a plot needs a result; got {type(result).__name__}. Pass solve(...) of it")
    return result


def literal(text: str, most: int = 80) -> str:
    """Text that Matplotlib shows as it is: no mathtext, and not hidden from a legend by its underscore."""
    text = shortened(str(text), most).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def axes_or_new(ax: Axes | None, *, height: float = 3.8) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def _earlier(ax: Axes | None, measure: str) -> list[Any]:
    return [line for line in (() if ax is None else ax.lines) if line.get_gid() in (measure, f"un{measure}")]


def _curve(
    result: Any, measure: str, times: Any, ax: Axes | None, automatic: Callable[[Any, float | None], Curve]
) -> Curve:
    _checked(result)
    if times is None:
        return automatic(result, max((line.get_xdata()[-1] for line in _earlier(ax, measure)), default=None))
    with located(subject="times"):
        times = read_time(times, result.time_unit)
    asked = _read_times(times)
    return automatic(result, float(asked[0])) if len(asked) == 1 else sample(result, f"un{measure}_at", asked)


def _read_times(times: Any) -> Vector:
    try:
        asked = np.unique(np.asarray(list(times) if isinstance(times, Iterator) else times, dtype=np.float64))
    except (TypeError, ValueError):
        raise ModelError(f"times must be numbers; got {times!r}") from None
    for time in asked[~(np.isfinite(asked) & (asked >= 0))][:1]:
        raise ModelError(f"a time must be finite and not negative; got {time:g}")
    if not asked.any():
        raise ModelError("a plot needs a time after 0. Give no times to have a range chosen")
    return asked


def _plot(
    result: Any, curve: Curve, measure: str, ax: Axes, label: str | None, complement: bool | None
) -> tuple[bool, dict[str, Any]]:
    """Draw the curve; returns whether it is the complement, and the look of the lines that belong to it."""
    earlier = _earlier(ax, measure)
    if complement is None and earlier:
        complement = earlier[0].get_gid() != measure
    elif complement is None:
        proof_tested = measure == "availability" and bool(result.test_intervals)
        complement = proof_tested or bool(0 < np.nanmax(curve.values) < _NEARLY_CERTAIN)
    values, name = (curve.values, f"un{measure}") if complement else (1 - curve.values, measure)
    symbol = f"{'1 − ' * complement}{measure[0].upper()}(t)"
    text = symbol if label is None else literal(label)
    if curve.gaps:
        text += f" (not within tolerance {curve.gaps})"
    own, is_sparse = _MARKERS[len(earlier) % len(_MARKERS)], len(values) < 20
    marker, every = own or ("o" if is_sparse else None), 1 if is_sparse else len(values) // 12
    (line,) = ax.plot(curve.times, values, label=text, gid=name, marker=marker, markersize=4, markevery=every)
    if np.nanmax(curve.errors) > 2e-3 * (np.nanmax(values) - np.nanmin(values)) > 0:
        ax.fill_between(
            curve.times, values - curve.errors, values + curve.errors, color=line.get_color(), alpha=0.2, lw=0
        )
    ax.set_xlabel(f"time ({literal(result.time_unit)})" if result.time_unit else "time")
    ax.set_ylabel(name)
    ax.margins(x=0)
    if not earlier and np.nanmin(values) == np.nanmax(values):
        ax.update_datalim([(curve.times[0], 0), (curve.times[0], 1)])
    ax.grid(alpha=0.25)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=6)
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 4))
    return complement, {"color": line.get_color(), "marker": own, "markersize": 4, "fillstyle": "none"}


def _with_legend(ax: Axes, *, columns: int = 2) -> Axes:
    """Put the legend under the axis and its label, where it hides nothing, if the figure will make room for it."""
    from matplotlib.transforms import ScaledTranslation

    if ax.figure.figure.get_layout_engine() is None:
        ax.legend(loc="best", framealpha=0.85, edgecolor="none")
        return ax
    labels = ax.get_legend_handles_labels()[1]
    points = 30 + 12 * ax.get_xlabel().count("\n")
    below = ax.transAxes + ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
    columns = columns if max(map(len, labels)) <= 28 else 1
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(ncols=columns, frameon=False, fontsize="small", columnspacing=1.2, **place)
    return ax
