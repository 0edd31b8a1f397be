"""results.csv, report.html, and the report's tables and figures as files of their own."""

import base64
import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from opt.core.tables import text_of
from opt.plots import new_figure
from opt.report import charts
from opt.report.comparison import Comparison, trial_table
from opt.report.exhibits import FORMATS, Chart, Exhibit, as_plain_text
from opt.report.ranking import verdict
from opt.study.store import Contents
from opt.system.disk import write_bytes, write_text

MADE = ".made"  # lists the tables and figures of the last report, so that only those are ever removed
MOST_ROWS = 1000  # of a table on the page
MOST_FAULTS = 50


def write_report(contents: Contents, compared: list[Comparison], figures: bool = True) -> None:
    folder, table = contents.folder, trial_table(contents, compared)
    texts = {column: table[column].map(as_plain_text) for column in ("instance", "method", "message", "group")}
    write_text(folder / "results.csv", table.assign(**texts).to_csv(index=False, lineterminator="\n"))

    made: list[str] = []
    sections = [_section(comparison, folder, made, figures) for comparison in compared]
    _remove_outdated(folder, made)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["text_of"] = text_of
    template = environment.from_string(Path(__file__).with_name("page.html.jinja").read_text(encoding="utf-8"))
    trials = contents.trials
    page = template.render(
        contents=contents,
        heading=heading(contents),
        sections=sections,
        faults=list(trials[trials["status"].isin(["error", "invalid"])].itertuples()),
        methods=[(row, _budget(row)) for row in trials.drop_duplicates("method").itertuples()],
        settings=sorted({_setting(json.loads(stored)) for stored in set(trials["provenance"])}),
        most_rows=MOST_ROWS,
        most_faults=MOST_FAULTS,
        most_seeds=charts.MOST_SEEDS,
    )
    write_text(folder / "report.html", page)


def heading(contents: Contents) -> str:
    finished = f"{len(contents.trials):,} of {contents.planned:,} trials finished"
    budgets: dict[str, list[str]] = {}
    for trial in contents.trials.drop_duplicates("method").itertuples():
        budgets.setdefault(_budget(trial), []).append(trial.method)
    if len(budgets) < 2:
        return "".join([finished, *(f", each within {budget}" for budget in budgets), "."])
    parts = (
        f"{budget} for {', '.join(own) if len(own) < 4 else f'{len(own)} methods'}" for budget, own in budgets.items()
    )
    return f"{finished}. The methods had different budgets: {'; '.join(parts)}."


def _section(comparison: Comparison, folder: Path, made: list[str], figures: bool) -> dict[str, Any]:
    stem = re.sub(r"[^\w.-]", "_", comparison.problem)  # a store can say anything

    def written(exhibit: Exhibit) -> Exhibit:
        for suffix, render in FORMATS.items():
            made.append(f"tables/{stem}-{exhibit.name}{suffix}")
            write_text(folder / made[-1], render(exhibit))
        return exhibit

    def drawn(chart: Chart) -> tuple[Chart, str]:
        """With its SVG in base64. Inside an <img>, nothing in it can run."""
        images = _images(chart)
        for kind, image in images.items():
            made.append(f"figures/{stem}-{chart.name}.{kind}")
            write_bytes(folder / made[-1], image)
        return chart, base64.b64encode(images["svg"]).decode()

    paper = comparison.paper
    return {
        "comparison": comparison,
        "paper_exhibits": list(map(written, paper.exhibits if paper else ())),
        "paper_charts": list(map(drawn, paper.charts if paper and figures else ())),
        "verdict": verdict(comparison.ranking),
        "exhibits": list(map(written, comparison.exhibits)),
        "overview": list(map(drawn, charts.overview(comparison) if figures else ())),
        "instances": list(map(drawn, charts.by_instance(comparison) if figures else ())),
    }


def _images(chart: Chart) -> dict[str, bytes]:
    images = {}
    with new_figure() as figure:
        chart.draw(figure)
        for kind, undated in (("svg", {"Date": None}), ("pdf", {"CreationDate": None})):
            figure.savefig(image := io.BytesIO(), format=kind, metadata=undated)
            figure.set_layout_engine("none")  # it is laid out now, which is half the work
            images[kind] = image.getvalue()
    return images


def _remove_outdated(folder: Path, made: list[str]) -> None:
    earlier = set((folder / MADE).read_text(encoding="utf-8").split()) if (folder / MADE).is_file() else set()
    for path in [*folder.glob("tables/*"), *folder.glob("figures/*")]:
        if path.relative_to(folder).as_posix() in earlier.difference(made):
            path.unlink()
    write_text(folder / MADE, "\n".join(made))


def _budget(trial: Any) -> str:
    limits = [] if pd.isna(trial.time_limit) else [f"{trial.time_limit:g} s"]
    limits += [] if pd.isna(trial.max_evaluations) else [f"{trial.max_evaluations:,} evaluations"]
    return " or ".join(limits) or "the default budget"


def _setting(provenance: dict[str, Any]) -> str:
    versions = ", ".join(f"{library} {version}" for library, version in provenance["versions"].items())
    return f"{provenance['machine']}, {provenance['workers']} at a time; {versions}"
