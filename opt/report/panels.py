"""Figures of several panels: the split of the gaps, and trends along a feature."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from opt.core.tables import significant
from opt.plots import COLOURS
from opt.report.drawing import legend, short, style_of
from opt.report.metrics import Reals
from opt.report.scaling import Trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARES: dict[str, dict[str, Any]] = {
    "Solution's share": {"color": COLOURS[1]},
    "Bound's share": {"color": COLOURS[5]},
    "No solution or no bound": {"color": "white", "edgecolor": "0.5", "hatch": "////", "linewidth": 0.6},
}


def plot_split(figure: "Figure", panels: Mapping[str, Mapping[str, Reals]]) -> None:
    """For each group and method, the three `SHARES` in per cent. Each panel has its own scale."""
    rows = [len(bars) for bars in panels.values()]
    figure.set_size_inches(5.4, 0.8 + 0.2 * sum(rows) + 0.55 * len(rows))
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=rows)[:, 0]
    keys = {}
    for axes, (title, bars) in zip(grid, panels.items(), strict=True):
        shares, places = np.array(list(bars.values())), range(len(bars))
        ends = shares.cumsum(axis=1)
        for (name, look), widths, right in zip(SHARES.items(), shares.T, ends.T, strict=True):
            if widths.any() or "hatch" not in look:
                keys[name] = axes.barh(places, widths, 0.7, right - widths, **look, zorder=2)
        for place, own in enumerate(shares):
            text = " + ".join(f"{share:.2g}" if share < 10 else f"{share:.0f}" for share in own[: 2 + bool(own[2])])
            at = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate(text if own.any() else "0", (own.sum(), place), fontsize=7.5, **at)
        most = ends.max() or 1
        axes.set_xlim(0, 1.3 * most)
        axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(100, 1.3 * most)])
        axes.set_yticks(places, list(map(short, bars)))
        axes.set_ylim(len(bars) - 0.5, -0.5)
        axes.set_title(short(title, 56), loc="left", fontsize=10)
        axes.grid(axis="x", color="0.92")
    grid[-1].set_xlabel("Mean gap, per cent")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False, fontsize=8)


def plot_trend(figure: "Figure", trend: Trend, methods: Sequence[str]) -> None:
    figure.set_size_inches(5.4, 4.6)
    gap, time = figure.subplots(2, sharex=True)
    x = trend.gaps.index.to_numpy(dtype=float)
    for method in methods:
        gap.plot(x, trend.gaps[method], **style_of(methods, method), clip_on=False)
        time.plot(x, trend.seconds[method], **style_of(methods, method))
    gaps = trend.gaps[list(methods)].to_numpy()
    if len(gaps := gaps[gaps > 0]) and gaps.max() > 30 * (least := max(0.01, gaps.min())):
        gap.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
    gap.set(
        ylabel=f"{trend.gap_name}, per cent",
        ylim=(0, (1.15 if gap.get_yscale() == "linear" else 1.6) * gaps.max() if len(gaps) else 1),
    )
    time.set(yscale="log", ylabel=trend.time_name, xlabel=short(trend.feature.replace("_", " ").capitalize()))
    low, high = time.get_ylim()
    steps = (1,) if high > 100 * low else (1, 3) if high > 10 * low else (1, 2, 5)
    time.set_yticks([step * 10.0**power for power in range(-3, 9) for step in steps])
    margin = 1.3 if high > 3 * low else 2
    time.set_ylim(low / margin, high * margin)
    if is_wide := x.min() > 0 and x.max() > 5 * x.min():
        time.set_xscale("log")
    along = np.log(x) if is_wide else x
    if np.diff(along).min(initial=np.inf) > np.ptp(along) / 14:  # or their labels would overlap
        time.set_xticks(x, list(map(significant, x)))
    else:
        time.xaxis.set_major_formatter("{x:,g}")
    middles = np.sqrt(x[1:] * x[:-1]) if is_wide else (x[1:] + x[:-1]) / 2
    edges = np.concatenate([time.get_xlim()[:1], middles, time.get_xlim()[1:]])
    for axes in (gap, time):
        for place in np.flatnonzero(() if trend.ahead is None else trend.ahead):
            axes.axvspan(edges[place], edges[place + 1], color="0.94", linewidth=0, zorder=0)
        axes.set_xlim(edges[0], edges[-1])
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.minorticks_off()
        axes.grid(color="0.88")
    if trend.ahead is not None and trend.ahead.any():
        gap.set_title("Shaded: a heuristic is ahead of every solver", loc="left", fontsize=9)
    figure.align_ylabels()
    legend(figure, methods, dict(zip(methods, methods, strict=True)))
