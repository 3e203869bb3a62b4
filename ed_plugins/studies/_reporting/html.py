"""The report as one HTML page, with its plots inside it."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape
from itertools import chain

from matplotlib import rc_context
from matplotlib.figure import Figure

from ed_plugins.plots import (
    plot_gap_convergence,
    plot_gap_distribution,
    plot_indicator_distribution,
    plot_mean_convergence,
    plot_study_fronts,
    plot_success_rate,
    plot_target_share,
)
from ed_plugins.studies._records.results import Results, titled
from ed_plugins.studies._reporting.formats import Section, cells_of, printable

_COST_PLOTS: dict[str, Callable[..., object]] = {
    "Mean convergence": plot_mean_convergence,
    "Convergence": plot_gap_convergence,
    "Final gaps": plot_gap_distribution,
}
_FRONT_PLOTS: dict[str, Callable[..., object]] = {
    "Fronts": plot_study_fronts,
    "Hypervolume": plot_indicator_distribution,
}
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Economic dispatch study</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 76rem; margin: 2rem auto;
       padding: 0 1rem; }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; }
p { color: #444c56; max-width: 60rem; margin: .4rem 0; overflow-wrap: anywhere; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: left; white-space: nowrap; }
th { border-bottom: 2px solid #1c2128; }
tbody tr:nth-child(even) { background: #f3f5f7; }
tr.first td { border-top: 1px solid #1c2128; }
.number { text-align: right; }
img { width: 37rem; max-width: 100%; margin-bottom: 1rem; vertical-align: top; }
</style>
</head>
<body>
<h1>Economic dispatch study</h1>"""


def _text(text: str) -> str:
    return escape(printable(text))


def _row(cells: Sequence[str], tag: str, text_columns: int, starts_group: bool = False) -> str:
    opening = [f"<{tag}>" if index < text_columns else f'<{tag} class="number">' for index in range(len(cells))]
    pairs = zip(opening, cells_of(cells, _text, "<b>%s</b>"), strict=True)
    start = '<tr class="first">' if starts_group else "<tr>"
    return start + "".join(f"{start}{cell}</{tag}>" for start, cell in pairs) + "</tr>"


def _section(section: Section) -> list[str]:
    parts, texts = [f"<h2>{_text(section.title)}</h2>"], section.text_columns
    if section.rows:
        parts += ['<div class="table"><table>', f"<thead>{_row(section.header, 'th', texts)}</thead>", "<tbody>"]
        parts += [_row(row, "td", texts, section.starts_group(index)) for index, row in enumerate(section.rows)]
        parts.append("</tbody></table></div>")
    return parts + [f"<p>{_text(note)}</p>" for note in section.notes]


def _image(draw: Callable[..., object], description: str) -> str:
    """Embed a plot as SVG whose text the browser sets, so that no name depends on matplotlib's fonts."""
    buffer = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(7.2, 4.4), layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return f'<img alt="{_text(description)}" src="data:image/svg+xml;base64,{b64encode(buffer.getvalue()).decode()}">'


def _plots(study: Results, target: float) -> Iterator[str]:
    """Yield two plots of the whole of a study of cost, and those of each system or parent that has a feasible run."""
    shown = [label for label in study.groups if any(run.cost is not None for run in study.select(label))]
    if shown and not study.has_fronts:
        yield "<h2>Targets reached</h2>"
        yield _image(partial(plot_target_share, study), "The share of (run, target) pairs reached")
        yield _image(partial(plot_success_rate, study, target=target), "The share of runs at the target")
    for label in shown:
        yield f"<h2>Plots of {_text(titled(study, label))}</h2>"
        for name, plot in (_FRONT_PLOTS if study.has_fronts else _COST_PLOTS).items():
            yield _image(partial(plot, study, label), f"{name} on {label}")


def page(study: Results, sections: Sequence[Section], target: float) -> str:
    """Return any notice of wrong bounds and the summary, and then the plots and the other sections."""
    parts, leading = list(map(_section, sections)), 2 if study.refuted else 1
    return "\n".join(
        [_HEAD, *chain(*parts[:leading]), *_plots(study, target), *chain(*parts[leading:]), "</body>", "</html>", ""]
    )
