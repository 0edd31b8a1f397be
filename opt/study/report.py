"""results.csv and report.html, made from the stored trials alone."""

import base64
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING

from opt.disk import write_text
from opt.plots import new_figure
from opt.plots.convergence import plot_convergence
from opt.study.comparison import Comparison, comparisons
from opt.study.store import COLUMNS, Contents

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_PLOTS = 60  # for each problem


def write_report(contents: Contents, folder: Path) -> None:
    write_text(folder / "results.csv", _csv(contents.trials[COLUMNS]))
    write_text(folder / "report.html", _html(contents))


def _csv(table: "DataFrame") -> str:
    def as_text(cell: str) -> str:
        """A spreadsheet would run a cell that begins like a formula."""
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    texts = {column: table[column].map(as_text) for column in ("instance", "method", "message")}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n")


def _html(contents: Contents) -> str:
    from jinja2 import Environment, StrictUndefined

    trials = contents.trials
    template = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string((Path(__file__).parent / "report.html.jinja").read_text(encoding="utf-8"))
    return template.render(
        contents=contents,
        budget=describe_budget(trials),
        sections=[(comparison, _plots(comparison)) for comparison in comparisons(trials)],
        most_plots=MOST_PLOTS,
        failures=trials[trials["status"].isin(["error", "invalid"])].itertuples(),
        methods=trials[["method", "method_name", "params"]].drop_duplicates("method").itertuples(),
        settings=sorted({_describe_setting(json.loads(stored)) for stored in trials["provenance"]}),
    )


def describe_budget(trials: "DataFrame") -> str:
    limits = [f"{seconds:g} s" for seconds in trials["time_limit"].dropna().unique()]
    limits += [f"{count:,} evaluations" for count in trials["max_evaluations"].dropna().unique()]
    return " or ".join(limits) or "the default budget"


def _describe_setting(provenance: dict) -> str:
    versions = ", ".join(f"{library} {version}" for library, version in provenance["versions"].items())
    return f"{provenance['machine']}, {provenance['workers']} at a time; {versions}"


def _plots(comparison: Comparison) -> list[tuple[str, str]]:
    """Each instance's name and its plot as base64 SVG. Inside an <img>, nothing in it can run."""
    trials, plots = comparison.trials, []
    for instance in trials[trials["objective"].notna()]["instance"].unique()[:MOST_PLOTS]:
        with new_figure() as figure:
            plot_convergence(figure, trials[trials["instance"] == instance], list(trials["method"].unique()))
            figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
        plots.append((instance, base64.b64encode(svg.getvalue()).decode()))
    return plots
