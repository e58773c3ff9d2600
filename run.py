"""Set everything up in .venv, then open the app or do one of the tasks below. It needs only Python.

python run.py             the app; any other arguments go to ic-explore
python run.py test        the tests; further arguments go to pytest
python run.py notebooks   JupyterLab
python run.py docs        the manual as a site, in build/site
python run.py refresh     the notebooks' stored outputs
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("IC_EXPLORE_VENV") or ROOT / ".venv").resolve()
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CONVERTER = "vl-convert-python"


def without_converter(pip: list[str], extra: str) -> int:
    """Only the saving of pictures needs it, and some computers have no wheel of it."""
    import tomllib  # not at the top, so that an older Python gets its message

    print(f"Trying again without {CONVERTER}. The app will work, but charts cannot be saved as files.", flush=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"].get(extra, [])
    failed = subprocess.call([*pip, *(name for name in wanted if not name.startswith(CONVERTER))])
    return failed or subprocess.call([*pip, "--no-deps", "--editable", "."], cwd=ROOT)


def blames_converter(message: str) -> bool:
    """Whether pip found no build of it for this computer, and not that it could reach no index at all."""
    return f"No matching distribution found for {CONVERTER}" in message and "Retrying" not in message


def install(extra: str) -> None:
    """Once, and again whenever the dependencies change or the folder moves."""
    stamp = ENVIRONMENT / f"installed-{extra or 'app'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted and PYTHON.exists():
        return
    print(f"Installing into {ENVIRONMENT}. The first time takes a few minutes.", flush=True)
    if not PYTHON.exists() or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip.append("--prefer-binary")  # the newest release of a package may have no wheel for this computer
    asked = [*pip, "--only-binary", CONVERTER, "--editable", f".[{extra}]" if extra else "."]
    attempt = subprocess.run(asked, cwd=ROOT, stderr=subprocess.PIPE, text=True, errors="replace")
    print(attempt.stderr, end="", file=sys.stderr)
    if attempt.returncode and (not blames_converter(attempt.stderr) or without_converter(pip, extra)):
        sys.exit("The installation failed; pip's message is above. See docs/troubleshooting.md.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("IC Explore needs Python 3.11 or newer.")
    tasks = {
        "test": ("test", ["-m", "pytest", "-n", "auto"]),
        "notebooks": ("notebook", ["-m", "jupyterlab", "notebooks"]),
        "docs": ("docs", ["tools/build_docs.py"]),
        "refresh": ("docs", ["tools/refresh_notebooks.py"]),
    }
    task = arguments.pop(0) if arguments and arguments[0] in tasks else ""
    extra, command = tasks.get(task, ("", ["-m", "ic_explore"]))
    install(extra)
    if task:
        if os.environ.get("IC_EXPLORE_DATA"):
            os.environ["IC_EXPLORE_DATA"] = str(Path(os.environ["IC_EXPLORE_DATA"]).resolve())
        os.chdir(ROOT)
    line = [str(PYTHON), *command, *arguments]
    if os.name != "nt":
        os.execv(PYTHON, line)  # so that a signal to this process reaches the program
    signal.signal(signal.SIGINT, lambda *unused: None)  # the console sends Ctrl+C to the program too
    return subprocess.call(line)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
