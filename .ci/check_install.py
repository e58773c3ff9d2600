"""Run with an installed copy's Python, outside the checkout: every page opens, and the command works."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from streamlit.testing.v1 import AppTest

from ic_explore._common.files import SITE
from ic_explore.app.frame import PAGES

assert SITE.name == "_site", f"this is the checkout, not an installed copy: {SITE}"
assert (SITE / ".streamlit" / "config.toml").is_file()
with tempfile.TemporaryDirectory() as folder:
    command = shutil.which("ic-explore", path=Path(sys.executable).parent)
    subprocess.run([str(command), "graph", "bfi", "--out", folder], check=True)
    assert len((Path(folder) / "edges.csv").read_bytes().splitlines()) > 20
for name, path in PAGES.items():
    page = AppTest.from_file(str(SITE / "streamlit_app.py"), default_timeout=300).switch_page(path).run()
    assert page.title and not page.exception and not page.error, (name, page.exception, page.error)
print(f"The installed copy opens all {len(PAGES)} pages and runs: ic-explore graph bfi")
