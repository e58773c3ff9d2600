"""How datasets and results show themselves in a notebook."""

import importlib
import sys
from collections.abc import Iterable
from html import escape
from typing import Generic, TypeVar

import pandas as pd

Plots_co = TypeVar("Plots_co", covariant=True)


class Charts(Generic[Plots_co]):
    """The `.plot` of a dataset or a result. Its class is in `charts`, a higher layer, and is imported on first use."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name = module, name

    def __get__(self, subject: object, owner: type | None = None) -> Plots_co:
        if subject is None:  # looked up on the class
            return self  # type: ignore[return-value]
        return getattr(importlib.import_module(f"ic_explore.charts.{self.module}"), self.name)(subject)


def wants_progress(progress: bool | None) -> bool:
    """Left to itself, a progress bar shows only in a notebook."""
    return "ipykernel" in sys.modules if progress is None else progress


def card(title: str, lines: Iterable[str], table: pd.DataFrame | None = None, notes: Iterable[str] = ()) -> str:
    """A compact HTML summary in which every piece of text stays text."""
    body = "".join(f"<div>{escape(line)}</div>" for line in lines)
    if table is not None and len(table):
        body += table.to_html(max_rows=10, max_cols=10, float_format="{:.3g}".format, border=0, escape=True)
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="border-left:3px solid #0072B2;padding:2px 12px">'
        f"<b>{escape(title)}</b>{body}{f'<ul>{items}</ul>' if items else ''}</div>"
    )
