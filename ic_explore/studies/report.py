"""One self-contained HTML page about a run."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from html import escape
from typing import Any

import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.files import write_file
from ic_explore._common.notes import Note, with_severity
from ic_explore._common.shift import shift_in_words
from ic_explore.charts.figure import Figure, Panels
from ic_explore.findings.sparse_terms import term_labels
from ic_explore.runs.run import ModelRun
from ic_explore.studies.exports import result_table
from ic_explore.studies.methods_text import methods_paragraph
from ic_explore.studies.specs import SETTINGS, spec_of

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; color: #1c2430; }
p, li { max-width: 52em; } svg { max-width: 100%; height: auto; } figcaption { color: #5a6270; }
.warning { background: #fff4d6; border-left: 4px solid #E69F00; padding: 0.4em 0.8em; }
table { border-collapse: collapse; } th, td { padding: 2px 12px; border-bottom: 1px solid #dde; text-align: left; }
"""
_MOST_ROWS = 50
_UNSAID = ("most_iterations", "burn_in_moves", "screening_null", "complete_rows", "own_margins")  # no user sets these


def _table(table: pd.DataFrame, **options: Any) -> str:
    table = table.rename(columns=lambda name: str(name).replace("_", " "))
    return table.to_html(escape=True, border=0, float_format="{:.4g}".format, na_rep="", **options)


def report_html(
    run: ModelRun, q: float = 0.05, adjusted: bool = True, analyses: Mapping[str, pd.DataFrame] | None = None
) -> str:
    """`analyses` are further tables, by title."""
    if not isinstance(run, ModelRun):
        raise InputError("A report needs the result of one of the fit functions, or of load_run.")
    labels = {name: setting.label for name, setting in SETTINGS[run.kind].items()}
    settings = (
        {"Data": run.data.name}
        | vars(run.options)
        | asdict(run.schedule)
        | {"burn_in": run.burn_in, "shift": shift_in_words(run.history.shift) if run.history.shift else None}
    )
    rows = [
        (labels.get(name, name.replace("_", " ")), str(value))
        for name, value in settings.items()
        if value not in (None, (), {}) and name not in _UNSAID
    ]
    results, (methods, references) = result_table(run, q, adjusted), methods_paragraph(run, q, adjusted)
    if "coefficient" in results:
        results = results[results["coefficient"] != 0]
    if "term" in results and hasattr(run.model, "table"):  # the random coefficient model names its own levels
        results = results.assign(term=term_labels(run.data, run.model.table.screened, list(results["term"])))
    leading = spec_of(run).leading_figures(run)
    more = f"<p>The first {_MOST_ROWS} of {len(results):,} rows.</p>" if len(results) > _MOST_ROWS else ""
    figures = [*spec_of(run).report_figures(run, q, adjusted), *run.plot.traces()[:4]]
    tables = {**spec_of(run).further_tables(run, q, adjusted), **(analyses or {})}
    further = {
        name: _table(table.head(_MOST_ROWS), index=False) + f"<p>{escape(table.attrs.get('note', ''))}</p>"
        for name, table in tables.items()
    }
    warnings = "".join(f'<p class="warning">{escape(note)}</p>' for note in with_severity(run.notes, "warning"))
    sections = {
        "Results": "".join(map(_drawn, leading)) + more + _table(results.head(_MOST_ROWS), index=False),
        **further,
        "Figures": "".join(map(_drawn, figures)),
        "Has the chain settled?": f"<p>{escape(run.diagnostics().verdict)}</p>{_table(run.diagnostics().table)}",
        "Settings": _table(pd.DataFrame(rows), header=False, index=False),
        "Notes": "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in run.notes or [Note("None.")]) + "</ul>",
        "Methods": f"<p>{escape(methods)}</p><ul>{''.join(f'<li>{escape(entry)}</li>' for entry in references)}</ul>",
    }
    found = "".join(f"<p>{escape(sentence)}</p>" for sentence in run.overview().sentences) * (q == 0.05 and adjusted)
    title = escape(f"{run.title}: {run.data.name}")
    body = "".join(f"<h2>{escape(name)}</h2>{content}" for name, content in sections.items())
    return (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>'
        f"</head><body><h1>{title}</h1><p>{escape(run.data.summary())}.</p>{found}{warnings}{body}</body></html>"
    )


def write_report(run: ModelRun, path: str | os.PathLike[str], *, q: float = 0.05, adjusted: bool = True) -> None:
    """Write one HTML file with a run's results, figures, settings, notes and a methods paragraph."""
    write_file(path, report_html(run, q, adjusted))


def _drawn(figure: Any) -> str:
    if isinstance(figure, Panels):
        return "".join(own.sized(width=330).html() for own in figure)
    return figure.html() if isinstance(figure, Figure) else figure._repr_html_()
