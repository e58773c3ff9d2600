"""The real data sets, by name."""

import csv
import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore._common.files import SITE
from ic_explore.data.dataset import Dataset
from ic_explore.data.downloads import Entry, locate
from ic_explore.data.reading.frames import from_frame, r_objects
from ic_explore.data.reading.options import Reading

CATALOGUE = {
    name: Entry(**fields)
    for name, fields in tomllib.loads((SITE / "datasets" / "catalogue.toml").read_text(encoding="utf-8")).items()
}


def load_dataset(name: str) -> Dataset:
    """A real data set by name.

    "bfi", "boys", "carrots", "pbc" and "sleepstudy" are bundled. "yeast", "bardet-biedl" and "rcdat" are downloaded
    on first use.
    """
    check_choice("The data set", name, LOADERS)
    entry = CATALOGUE[name]
    dataset = LOADERS[name](locate(entry))
    source = f"{entry.about} Source: {entry.credit}; {entry.licence}."
    return replace(dataset, name=entry.title, notes=[source, *dataset.notes])


def _r_objects(path: Path) -> dict[str, Any]:
    return r_objects(path.read_bytes())


def _split(frame: pd.DataFrame, extra: list[str], response: str | None = None) -> Dataset:
    return Dataset(frame.drop(columns=extra).astype(float), frame[extra], response=response)


def _bfi(path: Path) -> Dataset:
    return _split(pd.read_csv(path, index_col="id"), ["gender", "education", "age"])


def _carrots(path: Path) -> Dataset:
    return _split(pd.read_csv(path), ["Consumer", "Product"], "Preference")


def _sleepstudy(path: Path) -> Dataset:
    return _split(pd.read_csv(path), ["Subject"], "Reaction")


def _pbc(path: Path) -> Dataset:
    return _split(pd.read_csv(path, index_col="id"), ["sex"]).with_kinds({"sex": "two-valued", "status": "category"})


def _boys(path: Path) -> Dataset:
    kinds: dict[Any, str] = {"gen": "ordered", "phb": "ordered", "reg": "category"}
    return _split(pd.read_csv(path, index_col="id"), list(kinds)).with_kinds(kinds)


def _yeast(path: Path) -> Dataset:
    stored = next(iter(_r_objects(path).values()))
    table = from_frame(stored, Reading()).table.reset_index(drop=True)
    try:
        features = locate(CATALOGUE["gene-names"])
    except InputError:
        return Dataset(
            table,
            notes=["Genes show their ORF names, because the table of gene names is not at hand."],
            _guessing=False,
        )
    genes = pd.read_csv(
        features, sep="\t", header=None, usecols=[3, 4, 15], names=["orf", "label", "description"],
        quoting=csv.QUOTE_NONE, keep_default_na=False, na_values=["", "null"],
    )  # fmt: skip
    return Dataset(
        table, annotations=genes.drop_duplicates("orf").set_index("orf").reindex(table.columns), _guessing=False
    )


def _bardet_biedl(path: Path) -> Dataset:
    stored = _r_objects(path)
    values = np.column_stack([stored["y"], stored["x"]])
    names = ["TRIM32", *(f"v.{k}" for k in range(1, values.shape[1]))]
    return Dataset(pd.DataFrame(values, columns=names), response="TRIM32", _guessing=False)


def _rcdat(path: Path) -> Dataset:
    names = ["y", *(f"x{k}" for k in range(4)), *(f"z{k}" for k in range(1, 6)), *(f"w{k}" for k in range(1, 8))]
    frame = pd.DataFrame(next(iter(_r_objects(path).values())).to_numpy(float), columns=names)
    frame = frame.assign(customer=frame.index // 10 + 1, item=frame.index % 10 + 1)
    truth = {"coefficients": pd.Series([1, 2, 1.5, 1], index=["intercept", "x1", "x2", "x3"])}
    return replace(_split(frame, ["customer", "item"], "y"), truth=truth)


LOADERS: dict[str, Callable[[Path], Dataset]] = {
    "yeast": _yeast,
    "bardet-biedl": _bardet_biedl,
    "rcdat": _rcdat,
    "bfi": _bfi,
    "carrots": _carrots,
    "sleepstudy": _sleepstudy,
    "pbc": _pbc,
    "boys": _boys,
}
