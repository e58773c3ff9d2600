"""Run the notebooks and store their outputs, with small still pictures: python run.py refresh [NAME ...]

Those that need a download run with it. The others run as if nothing had been downloaded.
"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbclient
import nbformat
import vl_convert
from PIL import Image

from ic_explore.sources.downloads import CATALOGUE

FOLDER = Path(__file__).parents[1] / "notebooks"


def needs_download(notebook: Any) -> bool:
    code = "\n".join(cell.source for cell in notebook.cells)
    return any(CATALOGUE[name].address for name in re.findall(r'load_dataset\("([^"]+)"', code))


def still(svg: str) -> str:
    picture, file = Image.open(io.BytesIO(vl_convert.svg_to_png(svg, scale=1.3))), io.BytesIO()
    picture.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT).save(file, "PNG", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def refresh(path: Path, scratch: str) -> None:
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        cell.update({"outputs": [], "execution_count": None} if cell.cell_type == "code" else {})
    bare = (
        {}
        if needs_download(notebook)
        else {"IC_EXPLORE_DATA": scratch, "IC_EXPLORE_CACHE": scratch, "IC_EXPLORE_OFFLINE": "1"}
    )
    client = nbclient.NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": scratch}})
    client.execute(env=os.environ | bare)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]  # progress bars
        for output in cell.outputs:
            if "image/svg+xml" in output.get("data", {}):  # the interactive forms hold the data, and must not be stored
                output.data = {
                    "image/png": still(output.data["image/svg+xml"]),
                    "text/plain": output.data["text/plain"],
                }
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        for found in sorted(FOLDER.glob("*.ipynb")):
            if not sys.argv[1:] or found.stem in sys.argv[1:]:
                print(found.name, flush=True)
                refresh(found, empty)
