"""The charts of loneway."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from pandas_anova.analyses.loneway.options import LonewayOptions
from pandas_anova.display.charts.naming import analysis_axis, at_most, mean_axis, row_names
from pandas_anova.report.apa import Formats
from pandas_anova.report.canvas import COLOURS, DASHES, LABELLED, Canvas
from pandas_anova.report.view import View


def caterpillar(view: View[LonewayOptions], canvas: Canvas) -> None:
    """The group means in order, with intervals from the pooled within variance."""
    group = view.group_name
    means = view.rows("drawn_means", None).sort_values(
        ["analysis", "mean"], ascending=[True, False]
    )
    names = row_names(view, means, lambda row: view.group(means["group"].iloc[row]))
    y = canvas.forest(means, "mean", names, group)
    title = f"{view.subject} by {group}"
    if view.count == 1:
        canvas.legend([canvas.reference(view.records("overall", 0)[0]["mean"])], ["Overall mean"])
        title += f": ICC = {Formats.of(view).correlation(view.r(0)['rho'])}"
    canvas.describe(title, mean_axis(view, " from the pooled SD"), y)


def variance(view: View[LonewayOptions], canvas: Canvas) -> None:
    """The shares of the variance between and within groups."""
    between, group = view.rows("stats", None)["rho"].clip(0, 1).to_numpy(), view.group_name
    names, y = analysis_axis(view)
    canvas.rows(view.count, names)
    ax, at = canvas.ax, np.arange(1, view.count + 1)
    if view.count > LABELLED:
        between, y = -np.sort(-between), f"{y}, by rank"
        parts: list[Any] = [
            ax.fill_betweenx(at, 0, between, color=COLOURS[0]),
            ax.fill_betweenx(at, between, 1, color=COLOURS[4]),
        ]
    else:
        parts = [
            ax.barh(at, between, 0.6, color=COLOURS[0]),
            ax.barh(at, 1 - between, 0.6, left=between, color=COLOURS[4]),
        ]
        for bar, shares, ink in zip(parts, (between, 1 - between), ("white", "black"), strict=True):
            texts = [f"{share:.0%}" if share >= 0.07 else "" for share in shares]
            ax.bar_label(bar, texts, label_type="center", color=ink, fontsize="small")
    canvas.legend(parts, [f"Between {group}", f"Within {group}"])
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    canvas.describe(f"Where the variance of {view.subject} lies", "Share of the variance", y)


def reliability(view: View[LonewayOptions], canvas: Canvas) -> None:
    """The reliability of a group mean against the group's size, with a dot at the data's own."""
    at_most(len(COLOURS), view, "reliability")
    ax, lines = canvas.ax, []
    for i in range(view.count):
        curve, r = view.rows("curve", i), view.r(i)
        lines += ax.plot(curve["size"], curve["estimate"], color=COLOURS[i], linestyle=DASHES[i])
        ax.plot(r["g"], r["rho_t"], "o", color=COLOURS[i], clip_on=False)
    y = "Reliability"
    if view.count > 1:
        canvas.legend(lines, [*map(view.name, range(view.count))])
    elif curve["ci_low"].notna().any():
        low, high = curve["ci_low"].clip(lower=-1), curve["ci_high"].clip(lower=-1)
        ax.fill_between(curve["size"], low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        y += f", with {view.level} CI"
    if curve["size"].max() > 60:
        ax.set_xscale("log")
    ax.set_ylim(0 if view.options.truncate else np.clip(ax.get_ylim()[0], -1, 0), 1.02)
    ax.grid(alpha=0.3)
    title = f"Reliability of a group mean: {view.subject} by {view.group_name}"
    canvas.describe(title, "Group size (a dot marks these data)", y)


def forest(view: View[LonewayOptions], canvas: Canvas) -> None:
    """The ICC of each analysis."""
    stats = view.rows("stats", None).rename(columns={"lb": "ci_low", "ub": "ci_high"})
    y = canvas.forest(stats, "rho", *analysis_axis(view))
    canvas.reference(0)
    kind = view.options.interval
    interval = f", with {kind} {view.level} CI" if stats["ci_low"].notna().any() else ""
    title = f"Intraclass correlation of {view.subject} by {view.group_name}"
    canvas.describe(title, f"ICC{interval}", y)
