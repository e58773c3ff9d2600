"""A program written against a release keeps working. The JSON files list what each release offered; never edit one."""

import json
from pathlib import Path

import pytest
from subjects import public_names, subjects

RELEASES = sorted(Path(__file__).parent.glob("names-*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_name_argument_and_entry_of_the_state_is_still_there(release):
    then, (found, states) = json.loads(release.read_bytes()), subjects()
    lost = [(model, key) for model, keys in then["states"].items() for key in keys if key not in states[model]]
    for subject, names in then["names"].items():
        now = public_names(found[subject])
        for name, parameters in names.items():
            if name not in now:
                lost.append((subject, name))
                continue
            parameters = [parameter for parameter in parameters if not parameter.startswith("_")]  # not promised
            positional = [parameter for parameter in parameters if not parameter.startswith("*")]
            kept = {parameter.lstrip("*") for parameter in now[name]} >= {p.lstrip("*") for p in parameters}
            if not kept or now[name][: len(positional)] != positional:
                lost.append((subject, name, parameters, now[name]))
    assert not lost
