"""Record the README's moving picture from the app: python tools/record_chain.py

It needs the dev extra, and Chromium on the PATH.
"""

import io
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

from browser import chromium, new_page  # noqa: E402
from server import serving  # noqa: E402

_ITERATIONS = 5

if __name__ == "__main__":
    frames = []
    with serving() as server, chromium() as browser:
        page = new_page(browser)
        page.set_viewport_size({"width": 1000, "height": 720})
        page.goto(server.address)
        for moment in ["Start: ", *(f"Iteration {t + 1}, {half}-step" for t in range(_ITERATIONS) for half in "IC")]:
            page.get_by_text(moment).wait_for()
            page.wait_for_timeout(1500)
            picture = page.locator(".st-key-stage").first.screenshot()
            frames.append(Image.open(io.BytesIO(picture)).convert("RGB").quantize(96))
            page.keyboard.press("ArrowRight")
    frames[0].save(ROOT / "docs" / "chain.gif", save_all=True, append_images=frames[1:], duration=900, loop=0)
