"""The saved run: a zip of JSON and NumPy arrays, never a pickle. docs/formats.md describes the format."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, NamedTuple

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore._common.files import replacing
from ic_explore._common.shift import Move, as_moves
from ic_explore._common.version import __version__
from ic_explore.chain.history import History, Schedule
from ic_explore.models.stand_in import own_steps
from ic_explore.runs.migrations import migrated, with_sources
from ic_explore.runs.stored import ZipReader, ZipWriter, as_json, from_json
from ic_explore.sources.dataset import Dataset

FORMAT, VERSION = "ic-explore run", 5


class Archive(NamedTuple):
    kind: str
    data: Dataset
    options: dict[str, Any]
    schedule: Schedule
    histories: tuple[tuple[Mapping[str, Any], ...], ...]
    results: dict[str, Array]  # what cannot be worked out again from the history
    moves: list[dict[str, Any]]  # the arguments of each shift
    is_shifted: bool  # whether the stored chains have had those shifts already


def write_archive(
    path: str | os.PathLike[str] | IO[bytes],
    kind: str,
    options: Any,
    schedule: Schedule,
    history: History[Any],
    view: Mapping[str, str],
) -> None:
    data, results = history.data, dict(history.of_data) if own_steps(options) else {}
    moves = as_moves(history.shift, len(data.table))
    if not own_steps(options) and history.unshifted.shift is None:
        history = history.unshifted  # it is shifted again when it is opened, so that its draws are the same
    place = replacing(path) if isinstance(path, str | os.PathLike) else nullcontext(path)
    with place as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = ZipWriter(archive)
        header = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "kind": kind,
            "options": {name: as_json(value) for name, value in vars(options).items()},
            "schedule": {name: as_json(value) for name, value in asdict(schedule).items()},
            "view": dict(view),
            "data": writer.dataset(data),
            "chains": [writer.history(chain.history) for chain in history.chains],
            "moves": [_move_as_json(move) for move in moves],
            "is_shifted": history.shift is not None,
            "results": {name: writer.array(array) for name, array in results.items()},
        }
        archive.writestr("run.json", json.dumps(header))


def _move_as_json(move: Move) -> dict[str, Any]:
    sizes = [[as_json(name), size] for name, size in move.sizes.items()] if isinstance(move.sizes, Mapping) else None
    where = [[as_json(name), [as_json(value) for value in values]] for name, values in move.where.items()]
    return {"shift": float(move.sizes) if sizes is None else sizes, "where": where, "units": move.units}  # type: ignore[arg-type]


def _move_from_json(move: dict[str, Any]) -> dict[str, Any]:
    sizes = {from_json(name): size for name, size in move["shift"]} if isinstance(move["shift"], list) else None
    where = {from_json(name): [from_json(value) for value in values] for name, values in move["where"]}
    return {"shift": move["shift"] if sizes is None else sizes, "where": where, "units": move["units"]}


def read_archive(source: str | os.PathLike[str] | IO[bytes], most_bytes: float = math.inf) -> Archive:
    try:
        with zipfile.ZipFile(Path(source).expanduser() if isinstance(source, str | os.PathLike) else source) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise InputError(f"The saved run unpacks to over {most_bytes / 2**20:.0f} MB. Open it in Python.")
            header, reader = json.loads(archive.read("run.json")), ZipReader(archive)
            if header["format"] != FORMAT:
                raise KeyError("format")
            if header["version"] > VERSION:
                raise InputError(
                    f"The run was saved by a newer IC Explore, in format {header['version']}; this one reads up to "
                    f"format {VERSION}. Upgrade IC Explore to open it."
                )
            header = migrated(header)
            data = reader.dataset(header["data"])
            data = with_sources(data) if header["kind"] == "integration" and header["version"] <= 3 else data
            options = {name: from_json(value) for name, value in header["options"].items()}
            histories = tuple(reader.history(history) for history in header["chains"])
            results = {name: reader.array(member) for name, member in header["results"].items()}
            moves, schedule = [_move_from_json(move) for move in header["moves"]], Schedule(**header["schedule"])
            return Archive(header["kind"], data, options, schedule, histories, results, moves, header["is_shifted"])
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open {source}: {error.strerror}. Give the path of a saved run.") from error
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, *DAMAGE) as error:
        raise damaged() from error


def saved_view(source: IO[bytes]) -> dict[str, str]:
    """How a page was reading a run that `read_archive` has accepted, as its link would say it."""
    with zipfile.ZipFile(source) as archive:
        view = json.loads(archive.read("run.json")).get("view")
    return {name: str(text)[:500] for name, text in list(view.items())[:50]} if isinstance(view, dict) else {}


DAMAGE = (StopIteration, LookupError, ValueError, TypeError, AttributeError, RuntimeError, MemoryError)


def damaged() -> InputError:
    return InputError("The file is not a saved run, or it is cut off or damaged. Save or copy it again.")
