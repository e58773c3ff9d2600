"""How datasets and results show themselves in a notebook."""

from collections.abc import Iterable
from html import escape

import pandas as pd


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
