"""A chain's half-steps as one page that plays by itself. It needs neither the kernel nor the network."""

import functools
import json
from collections.abc import Sequence
from typing import Any

from ic_explore.charts.drawing import can_draw, framed, safe, templates
from ic_explore.charts.figure import Figure, Panels

Frame = tuple[str, list[Figure]]  # where the chain stands, and its pictures


@functools.cache
def _library() -> str:
    import vl_convert

    return vl_convert.javascript_bundle().replace("</script", r"<\/script")  # type: ignore[call-arg]


def player_bundle(frames: Sequence[Frame], pause: float) -> dict[str, Any]:
    """What a notebook displays. A viewer that runs no scripts gets the last frame."""
    last = Panels(frames[-1][1])
    if not can_draw():
        return {"application/vnd.vegalite.v5+json": last.to_dict(), "text/plain": repr(last)}
    parts: dict[str, int] = {}  # most stay the same from frame to frame, and are stored once

    def stored(text: str) -> int:
        return parts.setdefault(text, len(parts))

    def picture(figure: Figure) -> dict[str, Any]:
        specification, tables = figure.parts()
        data = {
            name: stored(table.to_json(orient="split", index=False, double_precision=6))
            for name, table in tables.items()
        }
        return {"chart": stored(json.dumps(specification)), "data": data, "words": [figure.title, figure.description]}

    listed = [{"moment": words, "pictures": list(map(picture, figures))} for words, figures in frames]
    page = templates().get_template("player.html")
    html = page.render(library=_library(), frames=safe(listed), parts=list(parts), pause=pause)
    return {"text/html": framed(html, 470, "The chain", last), "image/svg+xml": last.svg(), "text/plain": repr(last)}
