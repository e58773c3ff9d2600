"""A sensitivity study: which settings to vary, as a small TOML file or the same in Python."""

import itertools
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from ic_explore._common.checks import InputError, check_choice, check_integer, nearest
from ic_explore._common.files import write_file
from ic_explore._common.notes import ROWS
from ic_explore.data.columns import unique_names
from ic_explore.estimators.own import OwnStep
from ic_explore.sources.dataset import Dataset
from ic_explore.studies.own_files import OwnFiles, preparation
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import OWN, RELATED_ROWS
from ic_explore.studies.specs import MODELS, SETTINGS
from ic_explore.studies.tipping_plan import check_tipping

VERSION = 5  # a study is written in the oldest format that can hold it
_NEW_IN_2 = {"dropout", "family", "always", "prior", "pivot", "sample_column", "variable_column", "value_column"}
_NEW_IN_3 = {*ROWS, *RELATED_ROWS}
_NEW_IN_4 = {"adjusted", "by"}
_NEW_IN_5 = {"source", "missing", "expression", "spike-slab"}
_REMEDIES = {
    "mechanism": "It says how cells are deleted, and none are: set a missing rate above 0.",
    "missing": 'It is of rows simulated from the fit: set source = "fit".',
}
MOST_CELLS = 100_000
_KEYS = ("version", "title", "model", "replicates", "file", "sha256", "read", "prepare", "settings", "vary", "tipping")


class Cell(NamedTuple):
    point: dict[str, Any]  # the values of the varied settings
    replicate: int
    recipe: Recipe


@dataclass(frozen=True, kw_only=True)
class Study:
    """A model to run at every combination of one or two varied settings.

    Replicate k uses the seed plus 1000 k for its data, its missing values and its chain, at every point and for every
    method, so differences are paired.

    Args:
        vary: The values of each varied setting.
        model: "graph", "integration", "regression", "mixture", "mixed" or "random-coefficients".
        settings: The fixed ones that differ from the defaults.
        replicates: How many data sets at each point.
        title: For your own use.
        file: A table to use as the data, or a list of several studies' tables.
        sha256: The hash of each file's content. If it is given, a file that has changed is refused.
        read: The options of `read_table` for that file.
        prepare: What is then done to the table, in this order: a list of `transforms`, `most_variable`, and the
            arguments of `with_kinds`, `wide`, `with_rows` and `with_rules` as `kinds`, `wide`, `rows` and `rules`.
            `order` may list those names in another order.
        tipping: The analysis whose tipping point is wanted, as the app writes it: its `formula`, `family`, `event`
            and `columns`, and the `picks` from which that formula is built again. A formula in a file is never run.

    >>> study = ic.Study(settings={"p": 10, "iterations": 5}, vary={"rate": [0.1, 0.3]}, replicates=2)
    >>> study.size
    4
    """

    vary: Mapping[str, Sequence[Any]]
    model: str = "graph"
    settings: Mapping[str, Any] = field(default_factory=dict)
    replicates: int = 5
    title: str = ""
    file: str | Sequence[str] = ""
    sha256: Sequence[str] = ()
    read: Mapping[str, Any] = field(default_factory=dict)
    prepare: Mapping[str, Any] = field(default_factory=dict)
    tipping: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_integer("replicates", self.replicates, 1, MOST_CELLS)
        for name, kind in (
            ("vary", Mapping),
            ("settings", Mapping),
            ("read", Mapping),
            ("prepare", Mapping),
            ("tipping", Mapping),
            ("title", str),
        ):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be {'text' if kind is str else 'a table of names and values'}.")
        for name in ("file", "sha256"):
            if not isinstance(texts := getattr(self, name), Sequence) or not all(isinstance(t, str) for t in texts):
                raise InputError(f"{name} must be text, or a list of texts.")
        object.__setattr__(self, "sha256", (self.sha256,) if isinstance(self.sha256, str) else tuple(self.sha256))
        preparation(self.prepare)
        check_tipping(self.tipping)
        if not 1 <= len(self.vary) <= 2:
            raise InputError(f"A study varies one or two settings, not {len(self.vary)}. List them under vary.")
        object.__setattr__(self, "vary", {name: self._values(name, values) for name, values in self.vary.items()})
        checked = Recipe.of(self.model, self.settings).values
        object.__setattr__(self, "settings", {name: checked[name] for name in self.settings})
        if self.size > MOST_CELLS:
            raise InputError(f"The study has {self.size:,} cells, over the limit of {MOST_CELLS:,}. Split it.")
        if self.file and self.settings.get("data", OWN) != OWN:
            raise InputError("The study names both a file and other data. Leave one out.")

    def _values(self, name: str, values: Any) -> list[Any]:
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{name} under vary needs a list of values, as in {name} = [..., ...].")
        checked = [Recipe.of(self.model, {name: value}).values[name] for value in values]
        # Two functions may have one name, as lambdas do.
        names = unique_names(checked)
        checked = [OwnStep(str(n), v.given) if isinstance(v, OwnStep) else v for n, v in zip(names, checked)]
        if len(set(checked)) < len(checked) or isinstance(checked[0], tuple):
            raise InputError(f"{name} under vary must list single values, each once.")
        return checked

    def _format(self) -> int:
        named, values = (
            {*self.settings, *self.vary, *self.read},
            list(itertools.chain(self.settings.values(), *self.vary.values())),
        )
        words = {*self.settings, *self.vary, *(value for value in values if isinstance(value, str))}
        if (
            self.tipping
            or self.prepare.keys() & {"wide", "order"}
            or self.read.keys() & {"schema", "guess"}
            or words & _NEW_IN_5
            or self._takes_subsets(self.settings)
        ):
            return 5
        of_integration = self.model == "integration" and named & {*ROWS, "dropout"} - {"batch"}
        if self.sha256 or self.prepare or not isinstance(self.file, str) or named & _NEW_IN_4 or of_integration:
            return 4
        return 3 if named & _NEW_IN_3 else 2 if named & _NEW_IN_2 or any(isinstance(v, OwnStep) for v in values) else 1

    def _takes_subsets(self, fixed: Mapping[str, Any]) -> bool:
        """Whether `n` is varied on real data, and nothing says where its rows are to come from."""
        real = bool(self.file) or not Recipe.of(self.model, fixed).simulated
        return real and "n" in self.vary and "source" in SETTINGS[self.model] and "source" not in {*fixed, *self.vary}

    @property
    def size(self) -> int:
        return self.replicates * len(self.points())

    def points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.vary, values)) for values in itertools.product(*self.vary.values())]

    def cells(self, own: Dataset | None = None) -> list[Cell]:
        """The first replicate of every point comes first, so that a whole picture appears early. `own` is your
        table."""
        fixed = {**({"data": OWN} if self.file or own is not None else {}), **self.settings}
        fixed |= {"source": "subset"} if self._takes_subsets(fixed) else {}
        recipes = [(point, Recipe.of(self.model, fixed | point, own)) for point in self.points()]
        for name, values in self.vary.items():
            varies = any(own.but(**{name: values[0]}).what_is_run() != own.what_is_run() for _, own in recipes)
            if not any(recipe.matters(name) for _, recipe in recipes) or (len(values) > 1 and not varies):
                remedy = _REMEDIES.get(name, "Vary something else.")
                raise InputError(f"{name} has no effect with these data and this estimator. {remedy}")
        return [
            Cell(point, k, recipe.but(seed=(recipe.values["seed"] + 1000 * k) % 2**31))
            for k in range(self.replicates)
            for point, recipe in recipes
        ]

    def as_table(self) -> dict[str, Any]:
        entries = {"version": self._format()} | {key: getattr(self, key) for key in _KEYS[1:]}
        return {key: dict(value) if isinstance(value, Mapping) else value for key, value in entries.items() if value}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.as_table())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a TOML file."""
        write_file(path, self.to_toml())


def simulates_from_a_fit(study: Study) -> bool:
    return "fit" in study.vary.get("source", [study.settings.get("source")])


def files_of(study: Study) -> OwnFiles | None:
    names = (study.file,) if isinstance(study.file, str) else tuple(study.file)
    return OwnFiles(names, tuple(study.sha256), study.read, study.prepare) if study.file else None


def on_files(study: Study, files: OwnFiles | None) -> Study:
    if files is None:
        return study
    names = files.names[0] if len(files.names) == 1 else list(files.names)
    return replace(study, file=names, sha256=files.sha256, read=files.read, prepare=files.prepare)


def study_from_table(entries: dict[str, Any]) -> Study:
    version = entries.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(f"The study is in format {version}, and this IC Explore reads up to {VERSION}. Upgrade it.")
    model = entries.get("model", "graph")
    for key in entries:
        if key not in _KEYS:
            misplaced = isinstance(model, str) and key in SETTINGS.get(model, ())
            hint = " Put it under [settings]." if misplaced else nearest(key, _KEYS) or f" Keys are {', '.join(_KEYS)}."
            raise InputError(f"The study has an unknown key {key!r}.{hint}")
    if isinstance(version, str | float):
        raise InputError(f"The version must be a whole number without quotes, as in version = 1, not {version!r}.")
    if type(version) is not int or version < 1:
        raise InputError("A study file begins with the line: version = 1")
    given = {key: value for key, value in entries.items() if key != "version"}
    return Study(vary=given.pop("vary", {}), **given)


def parse_study(content: bytes) -> Study:
    try:
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return study_from_table(tomllib.loads(content.decode(encoding)))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"The study is not valid TOML in UTF-8: {error}.") from error


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file. A data file that it names is looked for beside it."""
    try:
        study = parse_study(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Give the path of a study file.") from error
    if (files := files_of(study)) is None:
        return study
    beside = (str(Path(path).expanduser().resolve().parent / Path(name).expanduser()) for name in files.names)
    return on_files(study, replace(files, names=tuple(beside)))
