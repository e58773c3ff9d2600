"""From a Vega-Lite chart to a picture file. All text passes through `safe` on its way to any renderer."""

import base64
import functools
import importlib.util
import os
import re
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader

from ic_explore._common.checks import InputError, check_choice
from ic_explore._common.files import PACKAGE, write_file

# vl-convert aborts the whole process on a character that XML forbids.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
# Vega looks names up in plain JavaScript objects, which all have these already.
_INHERITED = re.compile(
    r"constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf|__\w+__"
)
_NO_CONVERTER = "Pictures need the package vl-convert-python, which is not installed or has no build for this computer."


def safe(value: Any) -> Any:
    """A copy of any JSON, in which every text can be drawn."""
    if isinstance(value, str):
        return value + "\u2060" if _INHERITED.fullmatch(value) else _NOT_XML.sub(" ", value)
    if isinstance(value, Mapping):
        return {key: safe(part) for key, part in value.items()}
    return [safe(part) for part in value] if isinstance(value, list | tuple) else value


def safe_frame(frame: pd.DataFrame) -> pd.DataFrame:
    for name in (name for name, kind in frame.dtypes.items() if kind.kind not in "fiub"):
        column = frame[name].astype(object)
        if any(not isinstance(cell, str) or safe(cell) != cell for cell in set(column.tolist())):
            frame = frame.assign(**{name: column.map(lambda cell: safe(str(cell)), na_action="ignore")})
    return frame


def can_draw() -> bool:
    return importlib.util.find_spec("vl_convert") is not None


class Drawing:
    """Whatever has a `to_dict` in Vega-Lite can be saved."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def svg(self) -> str:
        return converted(self, "svg")

    def html(self) -> str:
        style = "display:inline-block;vertical-align:top;margin:6px"
        picture = self.svg() if can_draw() else f"<p>{_NO_CONVERTER}</p>"
        return f'<figure class="tex2jax_ignore mathjax_ignore" style="{style}">{picture}</figure>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture. The path ends in .svg, .png, .pdf or .html."""
        makers: dict[str, Callable[[], str | bytes]] = {
            ".svg": self.svg,
            ".png": lambda: converted(self, "png", scale=2),
            ".pdf": lambda: converted(self, "pdf"),
            ".html": lambda: f'<!DOCTYPE html><meta charset="utf-8">{self.html()}',
        }
        check_choice("The file's ending", ending := Path(path).suffix.lower(), makers)
        write_file(path, makers[ending]())


@functools.cache
def templates() -> Environment:
    environment = Environment(loader=FileSystemLoader(PACKAGE / "charts" / "pages"))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def framed(page: str, height: int, title: str, still: Drawing | None = None) -> str:
    """A page inside a notebook or a report, which it cannot touch. Where no script runs, the `still` stays in view."""
    look, swap, picture = f"width:100%;height:{height}px;border:0", "", ""
    if still is not None and can_draw():
        look, picture = f"{look};position:absolute;visibility:hidden", as_image(still, title)
        swap = ' onload="this.style.position=this.style.visibility=null;this.nextSibling?.remove()"'
    frame = f'sandbox="allow-scripts allow-downloads" srcdoc="{escape(page)}" style="{look}" title="{title}"{swap}'
    return f'<div style="position:relative"><iframe {frame}></iframe>{picture}</div>'


def converted(drawing: Drawing, form: str, **options: Any) -> Any:
    if not can_draw():
        raise InputError(_NO_CONVERTER)
    import vl_convert

    return getattr(vl_convert, f"vegalite_to_{form}")(drawing.to_dict(), allowed_base_urls=[], **options)


def as_image(drawing: Drawing, title: str) -> str:
    """HTML that even an untrusted notebook shows, unlike SVG."""
    data = base64.b64encode(converted(drawing, "png", scale=1.3)).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{escape(title)}" style="max-width:100%">'
