"""The Pareto chart of the bad actors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from statespace.drawing.style import INK, LOOKS, MUTED, REPAIR
from statespace.errors import ModelError
from statespace.solvers.studies.plots import axes_or_new, finished, literal, numbers, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from statespace.solvers.studies.importance.study import Importance

__all__ = ["plot_pareto"]

_MOST_BARS = 25
_CAUSE = {"color": LOOKS["degraded"].fill, "hatch": "////", "edgecolor": MUTED, "linewidth": 0.5}


def plot_pareto(table: Importance, ax: Axes | None, height: float) -> Axes:
    """The shares of the loss in falling order, with their running total, beside the gains of the same rows."""
    rows: list[dict[str, Any]] = [
        row | {"share": 100 * (row["loss_share"] or 0) * (row["copies"] or 1)} for row in table.ranking
    ]
    has_shares, has_gains = any(row["share"] for row in rows), bool(np.isfinite(numbers(table["gain"])).any())
    if not (has_shares or has_gains):
        raise ModelError("there is nothing to plot: no component has a finite gain")
    rows.sort(key=lambda row: -abs(row["share"]))
    rest = rows[_MOST_BARS:] if len(rows) > _MOST_BARS + 1 else []
    rows = rows[: len(rows) - len(rest)]
    names = [
        literal(table.label(row["component"]), 24 if row["copies"] else 40)
        + f" (×{row['copies']})" * ((row["copies"] or 1) > 1)
        for row in rows
    ]
    if rest:
        names.append(f"{len(rest):,} others")
        share = sum(row["share"] for row in rest)
        rows.append({"share": share, "copies": 0, "gain": None, "gain_error": None})
    axes = panels(axes_or_new(ax, height=height), 1, has_shares + has_gains, ratios=(3, 2))
    for each in axes:
        each.set_yticks(range(len(names)), names if each is axes[0] else [""] * len(names), fontsize=9)
        each.set_ylim(len(names) - 0.4, -0.6)
    if has_shares:
        _shares(axes[0], rows)
    if has_gains:
        _gains(axes[-1], rows, table.measure)
        finished(axes[-1], "", grid="x")
    return finished(axes[0], table.title, grid="x")


def _bars(ax: Axes, rows: list[dict[str, Any]], lengths: Any) -> None:
    for place, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        look: Any = _CAUSE if row["copies"] is None else {"color": REPAIR if row["copies"] else MUTED}
        ax.barh(place, np.nan_to_num(length), 0.7, **look)


def _shares(ax: Axes, rows: list[dict[str, Any]]) -> None:
    shares = np.array([row["share"] for row in rows])
    totals = np.cumsum(shares)
    _bars(ax, rows, shares)
    ax.plot(totals, range(len(rows)), color=INK, marker="o", markersize=3, linewidth=1)
    edge = 1.22 * max(100, totals.max())
    for place, share in enumerate(shares):
        text = f"{share:.1f}" if abs(share) >= 0.05 or not share else "< 0.1"
        ax.annotate(text, (edge, place), (-3, 0), textcoords="offset points", ha="right", va="center", fontsize=8)
    ax.set_xlim(min(0, 1.05 * shares.min()), edge)
    ax.set_xticks([tick for tick in ax.get_xticks() if ax.get_xlim()[0] <= tick <= max(100, totals.max())])
    ax.set_xlabel("share of the loss, all copies (%)\nline: running total", fontsize=9)


def _gains(ax: Axes, rows: list[dict[str, Any]], measure: str) -> None:
    from matplotlib.ticker import MaxNLocator

    gains, errors = (numbers(row[name] for row in rows) for name in ("gain", "gain_error"))
    rises = bool(gains[np.nanargmax(np.abs(gains))] < 0) if np.isfinite(gains).any() else False
    gains = -gains if rises else gains
    _bars(ax, rows, gains)
    if np.any(errors > 0.003 * np.nanmax(np.abs(gains), initial=0)):
        ax.errorbar(gains, range(len(rows)), xerr=errors, fmt="none", color=INK, linewidth=0.8, capsize=1.5)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.xaxis.set_major_formatter("{x:.3g}")
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(f"{literal(measure, 30)}:\nits {'rise' if rises else 'fall'} if one never failed", fontsize=9)
