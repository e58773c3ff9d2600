"""The saved run: a zip of JSON and NumPy arrays, never a pickle. docs/data.md describes the format."""

import datetime
import io
import json
import math
import os
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore._common.files import replacing
from ic_explore._common.notes import Note, as_note
from ic_explore._common.version import __version__
from ic_explore.chain.history import History, Schedule
from ic_explore.data.rows import ROLES
from ic_explore.data.rules import Rule
from ic_explore.data.table import Facts
from ic_explore.models.stand_in import own_steps
from ic_explore.sources.dataset import Dataset

FORMAT, VERSION = "ic-explore run", 3
_FRAMES = ("table", "extra", "complete", "annotations")
_FORMAT_1_OPTIONS: dict[str, dict[str, Any]] = {
    **{kind: {"screening_null": "theoretical"} for kind in ("graph", "integration")},
    "regression": {"screening_null": "theoretical", "family": "linear"},
    "random-coefficients": {"prior": "paper"},
}


class Archive(NamedTuple):
    kind: str
    data: Dataset
    options: dict[str, Any]
    schedule: Schedule
    histories: tuple[tuple[Mapping[str, Any], ...], ...]
    results: dict[str, Array]  # what cannot be worked out again from the history


def write_archive(
    path: str | os.PathLike[str] | IO[bytes], kind: str, options: Any, schedule: Schedule, history: History[Any]
) -> None:
    data, results = history.data, dict(history.of_data) if own_steps(options) else {}
    results |= {} if history.shift is None else {"shift": np.array(history.shift)}
    place = replacing(path) if isinstance(path, str | os.PathLike) else nullcontext(path)
    with place as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = _Writer(archive)
        header = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "kind": kind,
            "options": {name: _plain(value) for name, value in vars(options).items()},
            "schedule": {name: _plain(value) for name, value in asdict(schedule).items()},
            "data": {
                "name": data.name,
                "notes": [[note, note.severity, note.topic] for note in map(as_note, data.notes)],
                "response": _plain(data.response),
                "kinds": _plain(list(data.facts.kinds.items())),
                "guess_kinds": data.facts.guessing,
                "_limits": writer.frame(data.facts.limits),
                "_measured": writer.frame(data.facts.measured),
                "rows": writer.frame(data.facts.rows),
                "rows_from": dict(data.facts.rows_from),
                "rules": _plain(data.facts.rules),
                "truth": {name: writer.frame(known) for name, known in data.truth.items()},
                **{name: writer.frame(getattr(data, name)) for name in _FRAMES},
            },
            "chains": [writer.history(chain.history) for chain in history.chains],
            "results": {name: writer.array(array) for name, array in results.items()},
        }
        archive.writestr("run.json", json.dumps(header))


def read_archive(source: str | os.PathLike[str] | IO[bytes], most_bytes: float = math.inf) -> Archive:
    try:
        with zipfile.ZipFile(Path(source).expanduser() if isinstance(source, str | os.PathLike) else source) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise InputError(f"The saved run unpacks to over {most_bytes / 2**20:.0f} MB. Open it in Python.")
            header, reader = json.loads(archive.read("run.json")), _Reader(archive)
            if header["format"] != FORMAT:
                raise KeyError("format")
            if header["version"] > VERSION:
                raise InputError(
                    f"The run was saved by a newer IC Explore, in format {header['version']}; this one reads up to "
                    f"format {VERSION}. Upgrade IC Explore to open it."
                )
            header = _from_format_1(header) if header["version"] == 1 else header
            header = _from_format_2(header) if header["version"] <= 2 else header
            stored = header["data"]
            data = Dataset(
                name=str(stored["name"]),
                notes=[Note(str(text), severity, str(topic)) for text, severity, topic in stored["notes"]],
                response=_revived(stored["response"]),
                facts=Facts(
                    dict(_revived(stored["kinds"])),
                    bool(stored["guess_kinds"]),
                    reader.frame(stored["_limits"]),
                    reader.frame(stored["_measured"]),
                    reader.frame(stored["rows"]),
                    {role: str(source) for role, source in stored["rows_from"].items() if role in ROLES},
                    None if stored["rules"] is None else tuple(Rule(*rule) for rule in _revived(stored["rules"])),
                ),
                truth={name: reader.frame(known) for name, known in stored["truth"].items()},
                **{name: reader.frame(stored[name]) for name in _FRAMES},
            )
            options = {name: _revived(value) for name, value in header["options"].items()}
            histories = tuple(reader.history(history) for history in header["chains"])
            results = {name: reader.array(member) for name, member in header["results"].items()}
            return Archive(header["kind"], data, options, Schedule(**header["schedule"]), histories, results)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open {source}: {error.strerror}. Give the path of a saved run.") from error
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, *DAMAGE) as error:
        raise damaged() from error


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 told a warning only by its first word, and its chains go on with the methods they began with."""
    notes = [
        [text, "warning" if re.match(r"(Table \d+: )?Warning", text) else "info", ""]
        for text in header["data"]["notes"]
    ]
    options = _FORMAT_1_OPTIONS.get(header["kind"], {}) | header["options"]
    data = header["data"] | {
        "notes": notes,
        "kinds": [],
        "guess_kinds": False,
        "_limits": None,
        "_measured": None,
    }  # all normal
    return {**header, "results": {}, "options": options, "data": data}


def _from_format_2(header: dict[str, Any]) -> dict[str, Any]:
    """Its rows were taken as independent and alike, and its chains go on so."""
    options = header["options"] | ({"row_scales": False} if header["kind"] in ("graph", "regression") else {})
    return {**header, "options": options, "data": header["data"] | {"rows": None, "rows_from": {}, "rules": None}}


DAMAGE = (StopIteration, LookupError, ValueError, TypeError, AttributeError, RuntimeError, MemoryError)


def damaged() -> InputError:
    return InputError("The file is not a saved run, or it is cut off or damaged. Save or copy it again.")


def _plain(value: Any) -> Any:
    """A label or a setting as JSON. Anything unusual is kept as its text."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return {"missing": True}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_plain(part) for part in value]
    if isinstance(value, dict):
        return {"mapping": [[name, _plain(part)] for name, part in value.items()]}
    if isinstance(value, datetime.date):
        return {"time" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    return str(value)


def _revived(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_revived(part) for part in value)
    if not isinstance(value, dict):
        return value
    if "mapping" in value:
        return {name: _revived(part) for name, part in value["mapping"]}
    if "date" in value:
        return datetime.date.fromisoformat(value["date"])
    return pd.Timestamp(value["time"]) if "time" in value else np.nan


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def array(self, array: Array) -> str:
        name = f"arrays/{len(self.archive.namelist())}.npy"
        with self.archive.open(name, "w", force_zip64=True) as member:
            np.save(member, array, allow_pickle=False)
        return name

    def column(self, column: pd.Series | pd.Index) -> dict[str, Any]:
        if isinstance(column.dtype, pd.CategoricalDtype):
            kind, codes = column.dtype, pd.Categorical(column).codes
            return {"levels": self.column(kind.categories), "codes": self.array(codes), "ordered": bool(kind.ordered)}
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            return {"array": self.array(column.to_numpy())}
        return {"values": [_plain(value) for value in column], "type": str(column.dtype)}

    def index(self, index: pd.Index) -> dict[str, Any]:
        levels = [self.column(index.get_level_values(k)) for k in range(index.nlevels)]
        return {"names": _plain(list(index.names)), "levels": levels}

    def frame(self, frame: pd.DataFrame | pd.Series | None) -> dict[str, Any] | None:
        if frame is None:
            return None
        if isinstance(frame, pd.Series):
            return {"index": self.index(frame.index), "series": self.column(frame)}
        floats = np.array([kind == np.float64 for kind in frame.dtypes], dtype=bool)
        return {
            "index": self.index(frame.index),
            "columns": self.index(frame.columns),
            "floats": self.array(frame.iloc[:, floats].to_numpy(float)),
            "others": [[int(j), self.column(frame.iloc[:, j])] for j in np.flatnonzero(~floats)],
        }

    def history(self, states: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """For each entry, its values over all iterations end to end, and each iteration's shape."""
        entries = {}
        for name in dict.fromkeys(name for state in states for name in state):
            values = [np.asarray(state[name]) if name in state else None for state in states]
            flat = np.concatenate([value.ravel() for value in values if value is not None])
            entries[name] = {"array": self.array(flat), "shapes": [None if v is None else v.shape for v in values]}
        return entries


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def array(self, name: str) -> Array:
        return np.load(io.BytesIO(self.archive.read(name)), allow_pickle=False)

    def column(self, stored: dict[str, Any]) -> pd.Series:
        if "codes" in stored:
            levels = pd.Index(self.column(stored["levels"]))
            return pd.Series(pd.Categorical.from_codes(self.array(stored["codes"]), levels, stored["ordered"]))
        if "array" in stored:
            return pd.Series(self.array(stored["array"]))
        values = pd.Series([_revived(value) for value in stored["values"]], dtype=object)
        try:
            return values.astype(stored["type"]).where(values.notna())
        except (TypeError, ValueError):  # a type that this pandas cannot build from text
            return values

    def index(self, stored: dict[str, Any]) -> pd.Index:
        levels, names = [self.column(level) for level in stored["levels"]], _revived(stored["names"])
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels, names=names)
        return pd.Index(levels[0], name=names[0], tupleize_cols=False)

    def frame(self, stored: dict[str, Any] | None) -> Any:
        if stored is None:
            return None
        if "series" in stored:
            return self.column(stored["series"]).set_axis(self.index(stored["index"]))
        frame = pd.DataFrame(self.array(stored["floats"]))
        columns = self.index(stored["columns"])
        positions = [j for j, _ in stored["others"]]
        if positions:
            order = np.argsort(np.r_[np.setdiff1d(np.arange(len(columns)), positions), positions])
            frame = pd.concat([frame, *(self.column(column) for _, column in stored["others"])], axis=1).iloc[:, order]
        return frame.set_axis(self.index(stored["index"])).set_axis(columns, axis=1)

    def history(self, entries: dict[str, Any]) -> tuple[Mapping[str, Any], ...]:
        states: list[dict[str, Any]] = [{} for _ in next(iter(entries.values()))["shapes"]]
        for name, entry in entries.items():
            flat, start = self.array(entry["array"]), 0
            flat.flags.writeable = False
            for state, shape in zip(states, entry["shapes"], strict=True):
                if shape is not None:
                    state[name] = flat[start : start + math.prod(shape)].reshape(shape)[()]
                    start += math.prod(shape)
        return tuple(states)
