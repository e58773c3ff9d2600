import importlib.util
import subprocess
from pathlib import Path

import pytest

SPEC = importlib.util.spec_from_file_location("launcher", Path(__file__).parents[1] / "run.py")
NO_WHEEL = "ERROR: No matching distribution found for vl-convert-python>=1.8"


@pytest.mark.parametrize("message", [NO_WHEEL, "ERROR: No space left on device", f"WARNING: Retrying\n{NO_WHEEL}"])
def test_only_a_missing_wheel_is_blamed_on_the_converter(message, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("IC_EXPLORE_VENV", str(tmp_path))
    SPEC.loader.exec_module(launcher := importlib.util.module_from_spec(SPEC))
    monkeypatch.setattr(launcher.venv, "create", lambda *given, **named: None)
    monkeypatch.setattr(subprocess, "run", lambda line, **named: subprocess.CompletedProcess(line, 1, "", message))
    monkeypatch.setattr(subprocess, "call", lambda line, **named: 1)
    with pytest.raises(SystemExit, match="installation failed"):
        launcher.install("")
    shown = capsys.readouterr()
    assert message in shown.err and ("Trying again without" in shown.out) == (message == NO_WHEEL)
