"""Opening a schema that may have been edited by hand. It holds data, and never code."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeAlias

from ic_explore._common.checks import InputError, check_choice, count, listing, nearest
from ic_explore.data.kinds import COLUMN_KINDS, TEXT, TOTAL, have_levels
from ic_explore.data.rows import ROLES
from ic_explore.data.rules import FORMS, Rule
from ic_explore.data.schema import DATES, ROLES_OF_COLUMNS, SOURCES, TYPES, VERSION, ColumnSchema, Schema

SchemaSource: TypeAlias = Schema | Mapping[str, Any] | str | os.PathLike[str]
_NAME, _VALUE = (str, int, float, list), (str, int, float, bool)
_OF_SCHEMA = {"version": int, "reshaped": bool, "columns": list, "rules": list, "rows": dict, "read": dict}
_OF_COLUMN = {own.name: str for own in fields(ColumnSchema) if own.name != "doubt"}
_OF_COLUMN |= {"name": _NAME, "levels": list, "missing": list, "recode": dict}  # type: ignore[dict-item]
_OF_RULE = {"form": str, "column": _NAME, "on": bool, "role": str, "within": _NAME}  # its other fields are lists
_OF_RULE |= dict.fromkeys(("constant", "step"), (int, float))
_CHOICES = {"source": SOURCES, "type": (*TYPES, *DATES), "role": ROLES_OF_COLUMNS, "decimal": (".", ",")}


def as_schema(source: SchemaSource) -> Schema:
    if isinstance(source, Schema):
        return source
    if isinstance(source, Mapping):
        return _from_entries(dict(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"schema must be a path or a data.schema, not a {type(source).__name__}.")
    try:
        return parse_schema(Path(source).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot open {source}: {error.strerror}. Give the path of a schema.") from error


def parse_schema(content: bytes) -> Schema:
    try:
        return _from_entries(tomllib.loads(content.decode("utf-8-sig")))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"The schema is not valid TOML in UTF-8: {error}.") from error


def _checked(entries: Any, known: Mapping[str, Any], needed: tuple[str, ...], where: str) -> dict[str, Any]:
    """The entries, with their lists as tuples."""
    if not isinstance(entries, dict):
        raise InputError(f"{where} must be a table of names and values, not {entries!r}.")
    for key, value in entries.items():
        if key not in known:
            hint = nearest(key, known) or f" The keys are {listing(known, 20)}."
            raise InputError(f"{where} has an unknown key {key!r}.{hint}")
        if not isinstance(value, known[key]):
            kinds = {str: "text in quotes", list: "a list", dict: "a table", bool: "true or false", _NAME: "a name"}
            raise InputError(f"{where}: {key} must be {kinds.get(known[key], 'a number')}, not {value!r}.")
    if lacking := [key for key in needed if key not in entries]:
        raise InputError(f"{where} lacks its {listing(lacking)}.")
    return {key: _frozen(value) for key, value in entries.items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _from_entries(entries: dict[str, Any]) -> Schema:
    if type(version := entries.get("version")) is int and version > VERSION:
        raise InputError(f"The schema is in format {version}, and this IC Explore reads up to {VERSION}. Upgrade it.")
    given = _checked(entries, _OF_SCHEMA, ("version", "columns"), "The schema")
    columns = tuple(_column(own, k) for k, own in enumerate(given["columns"], 1))
    rules = tuple(_rule(own, k, [column.name for column in columns]) for k, own in enumerate(given.get("rules", ()), 1))
    rows = _checked(given.get("rows", {}), dict.fromkeys(ROLES, _NAME), (), "The schema's [rows]")
    read = {key: _frozen(value) for key, value in given.get("read", {}).items()}
    return Schema(columns, rules, rows, read, given.get("reshaped", False))


def _column(entries: Any, number: int) -> ColumnSchema:
    where = f"The schema's column {entries.get('name', number) if isinstance(entries, dict) else number}"
    given = _checked(entries, _OF_COLUMN, ("name", "kind"), where)
    given["kind"] = next((own.name for own in COLUMN_KINDS.values() if given["kind"] in own.aliases), given["kind"])
    for key, choices in ({"kind": COLUMN_KINDS} | _CHOICES).items():
        if key in given:
            check_choice(f"{where}: {key}", given[key], choices)
    levels = given.get("levels", ())
    if not all(
        isinstance(own, _VALUE) for own in (*levels, *given.get("missing", ()), *given.get("recode", {}).values())
    ):
        raise InputError(f"{where}: levels, missing and recode may hold only texts and numbers.")
    if len(set(levels)) < len(levels):
        raise InputError(f"{where} lists a level twice.")
    if (
        any(isinstance(level, str) for level in levels)
        and not have_levels([given["kind"]])[0]
        and given["kind"] not in (TEXT, TOTAL)
    ):
        raise InputError(
            f"{where} has words for levels, so it cannot be {given['kind']}. Make it ordered or a category."
        )
    given["missing"] = tuple(map(str, given.get("missing", ())))
    return ColumnSchema(**given)


def _rule(entries: Any, number: int, names: list[Any]) -> Rule:
    where = f"The schema's rule {number}"
    check_choice(f"{where}: form", entries.get("form") if isinstance(entries, dict) else entries, FORMS)
    form = FORMS[entries["form"]]
    known = {key: _OF_RULE.get(key, list) for key in ("form", *(own.name for own in fields(form)))}
    given = _checked(entries, known, ("form",) if form.is_a_set else ("form", "column"), where)
    parts = given.setdefault("parts", ())
    if len(parts) not in form.part_count:
        size = count(form.part_count[0], "part")
        raise InputError(f"{where} needs {'at least ' * (len(form.part_count) > 1)}{size}, and has {len(parts)}.")
    for name in (given.setdefault("column", parts[0] if parts else None), *parts):
        if name not in names:
            raise InputError(f"{where} names {name!r}, which is not among its columns.{nearest(name, names)}")
    if len(set(parts)) < len(parts) or (given["column"] in parts) != form.is_a_set:
        raise InputError(f"{where} must name each part once, and its column must {'not ' * (not form.is_a_set)}be one.")
    if "weights" in known:
        given.setdefault("weights", (1.0,) * len(parts))
    if lacking := [key for key in form.parameters if key != "role" and given.get(key, ()) == ()]:
        raise InputError(f"{where} lacks its {listing(lacking)}, which a rule of the form {form.form} needs.")
    rule = form(**{key: value for key, value in given.items() if key != "form"})
    if objection := rule.objection() or "needs two words, for no and for yes" * (len(rule.words) not in (0, 2)):
        raise InputError(f"{where} {objection}.")
    return rule
