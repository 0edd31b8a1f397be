"""How each method's objective and bound moved with time, on one instance."""

import json
from typing import TYPE_CHECKING

from opt.plots import COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

EARLIEST_SECONDS = 1e-3
MARKERS = "os^Dv"


def plot_convergence(figure: "Figure", trials: "DataFrame", methods: list[str]) -> None:
    """`methods` is the whole study's, so that each keeps its colour from plot to plot."""
    from matplotlib.lines import Line2D
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

    figure.set_size_inches(5.2, 3.4)
    axes = figure.subplots()
    keys = {}
    for trial in trials.itertuples():
        index = methods.index(trial.method)
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        for series, style in (("objective", "-"), ("bound", ":")):
            points = [
                (point["seconds"], point[series]) for point in json.loads(trial.trace) if point[series] is not None
            ]
            if points:
                points.append((trial.seconds, points[-1][1]))
                seconds, values = [max(EARLIEST_SECONDS, at) for at, _ in points], [value for _, value in points]
                axes.step(seconds, values, style, where="post", color=colour, linewidth=1.3, alpha=0.85)
                if series == "objective":
                    axes.plot(seconds[-1], values[-1], marker, color=colour, markersize=5, markerfacecolor="white")
        unsolved = trials[trials["method"] == trial.method]["objective"].isna().all()
        label = f"{trial.method} (none)" if unsolved else trial.method
        keys[label] = Line2D([], [], color=colour, marker=marker, markerfacecolor="white")

    limit = max(trials[["seconds", "time_limit"]].max(axis=None), 10 * EARLIEST_SECONDS)
    axes.set(xscale="log", xlim=(0.8 * EARLIEST_SECONDS, 1.3 * limit), xlabel="Seconds", ylabel="Objective")
    axes.set_title(trials["instance"].iloc[0], loc="left", fontweight="bold")
    axes.xaxis.set(major_formatter=FuncFormatter(lambda x, _: f"{x:g}"), minor_formatter=NullFormatter())
    axes.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.grid(color="0.92")
    figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=min(4, len(keys)), frameon=False)
