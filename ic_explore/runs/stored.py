"""Tables and states as JSON and NumPy arrays within a zip, and back."""

import datetime
import io
import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, Remedy, as_note
from ic_explore.data.origin import File, Origin
from ic_explore.data.rows import ROLES
from ic_explore.data.rules import from_record
from ic_explore.data.schema import as_entries
from ic_explore.data.schema_file import as_schema
from ic_explore.data.table import Facts, Table
from ic_explore.sources.dataset import Dataset

_FRAMES = ("table", "extra", "complete", "annotations")


def as_json(value: Any) -> Any:
    """A label or a setting as JSON. Anything unusual is kept as its text."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return {"missing": True}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [as_json(part) for part in value]
    if isinstance(value, dict):
        return {"mapping": [[name, as_json(part)] for name, part in value.items()]}
    if isinstance(value, datetime.date):
        return {"time" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    return str(value)


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(from_json(part) for part in value)
    if not isinstance(value, dict):
        return value
    if "mapping" in value:
        return {name: from_json(part) for name, part in value["mapping"]}
    if "date" in value:
        return datetime.date.fromisoformat(value["date"])
    return pd.Timestamp(value["time"]) if "time" in value else np.nan


def _note(text: str, severity: Any, topic: str, *remedies: Any) -> Note:
    if topic.startswith("reread:"):  # format 4 kept a reader's remedies there, as JSON
        topic, remedies = "", tuple(json.loads(topic.removeprefix("reread:")).items())
    return Note(str(text), severity, str(topic), (Remedy(*own) for own in remedies))


class ZipWriter:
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
        return {"values": [as_json(value) for value in column], "type": str(column.dtype)}

    def index(self, index: pd.Index) -> dict[str, Any]:
        levels = [self.column(index.get_level_values(k)) for k in range(index.nlevels)]
        return {"names": as_json(list(index.names)), "levels": levels}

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

    def dataset(self, data: Table) -> dict[str, Any]:
        return {
            "name": data.name,
            "notes": [[note, note.severity, note.topic, *note.remedies] for note in map(as_note, data.notes)],
            "response": as_json(data.response),
            "kinds": as_json(list(data.facts.kinds.items())),
            "guess_kinds": data.facts.guessing,
            "_limits": self.frame(data.facts.limits),
            "_measured": self.frame(data.facts.measured),
            "rows": self.frame(data.facts.rows),
            "rows_from": dict(data.facts.rows_from),
            "rules": None if data.facts.rules is None else as_json([rule.record for rule in data.facts.rules]),
            "sources": [self.dataset(source) for source in data.facts.sources],
            "origin": data.facts.origin and self.origin(data.facts.origin),
            "written": data.facts.written and as_entries(data.facts.written),
            "truth": {name: self.frame(known) for name, known in data.truth.items()},
            **{name: self.frame(getattr(data, name)) for name in _FRAMES},
        }

    def origin(self, origin: Origin) -> dict[str, Any]:
        files = [
            [name, self.array(np.frombuffer(content, np.uint8)), as_json(dict(options)), samples]
            for name, content, options, samples in origin.files
        ]
        return {"files": files, "rows": self.array(origin.rows)}

    def history(self, states: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """For each entry, its values over all iterations end to end, and each iteration's shape."""
        entries = {}
        for name in dict.fromkeys(name for state in states for name in state):
            values = [np.asarray(state[name]) if name in state else None for state in states]
            flat = np.concatenate([value.ravel() for value in values if value is not None])
            entries[name] = {"array": self.array(flat), "shapes": [None if v is None else v.shape for v in values]}
        return entries


class ZipReader:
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
        values = pd.Series([from_json(value) for value in stored["values"]], dtype=object)
        try:
            return values.astype(stored["type"]).where(values.notna())
        except (TypeError, ValueError):  # a type that this pandas cannot build from text
            return values

    def index(self, stored: dict[str, Any]) -> pd.Index:
        levels, names = [self.column(level) for level in stored["levels"]], from_json(stored["names"])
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

    def dataset(self, stored: dict[str, Any]) -> Dataset:
        return Dataset(
            name=str(stored["name"]),
            notes=[_note(*own) for own in stored["notes"]],
            response=from_json(stored["response"]),
            facts=Facts(
                dict(from_json(stored["kinds"])),
                bool(stored["guess_kinds"]),
                self.frame(stored["_limits"]),
                self.frame(stored["_measured"]),
                self.frame(stored["rows"]),
                {role: str(source) for role, source in stored["rows_from"].items() if role in ROLES},
                None if stored["rules"] is None else tuple(from_record(*rule) for rule in from_json(stored["rules"])),
                tuple(map(self.dataset, stored["sources"])),
                self.origin(stored["origin"]) if stored.get("origin") else None,
                written=as_schema(stored["written"]) if stored.get("written") else None,
            ),
            truth={name: self.frame(known) for name, known in stored["truth"].items()},
            **{name: self.frame(stored[name]) for name in _FRAMES},
        )

    def origin(self, stored: dict[str, Any]) -> Origin:
        files = (
            File(str(name), self.array(content).tobytes(), from_json(options), int(samples))
            for name, content, options, samples in stored["files"]
        )
        return Origin(tuple(files), self.array(stored["rows"]))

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
