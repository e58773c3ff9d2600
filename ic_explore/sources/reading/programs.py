"""The tables of MaxQuant, FragPipe and the like. programs.toml describes each, and this reads the descriptions."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from ic_explore._common.checks import InputError

_DESCRIBED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
PROGRAMS = [_DESCRIBED.get(program.get("like", ""), {}) | program for program in _DESCRIBED["program"]]


class Columns(NamedTuple):
    """What each column of one program's header is for."""

    program: str
    ids: int
    about: list[int]
    samples: dict[int, str]
    flags: list[int]
    zero_is_missing: bool


def _matching(header: list[str], *patterns: str) -> list[int]:
    return [j for pattern in patterns for j, name in enumerate(header) if re.fullmatch(pattern, name, re.I)]


def program_of(header: list[str]) -> dict[str, Any] | None:
    for program in PROGRAMS:
        needs = (*program["needs"], "|".join(program["id"]))
        if all(_matching(header, need) for need in needs) and not _matching(header, program.get("unless", "(?!)")):
            return program
    return None


def columns_of(header: list[str], program: dict[str, Any]) -> Columns:
    never, ids = _matching(header, program.get("not", "(?!)")), _matching(header, *program["id"])[0]
    for pattern in program["samples"]:
        found = {j: re.fullmatch(pattern, name, re.I) for j, name in enumerate(header) if j not in never}
        if samples := {j: match[1] for j, match in found.items() if match}:
            break
    else:
        raise InputError(
            f"The file looks like {program['name']}, but has no intensity column for each sample. Export it with "
            "them, or read it as a plain table (option: header)."
        )
    if len(set(samples.values())) < len(samples):  # as with one file name in two folders
        samples = {j: header[j] for j in samples}
    about = [j for j in _matching(header, *program.get("about", ())) if j != ids]
    return Columns(
        program["name"], ids, about, samples, _matching(header, *program.get("flags", ())), "zero" in program
    )
