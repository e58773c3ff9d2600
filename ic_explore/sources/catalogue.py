"""The real data sets, by name."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice
from ic_explore.data.table import Facts
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.downloads import CATALOGUE, locate
from ic_explore.sources.reading.frames import r_objects
from ic_explore.sources.yeast import gene_annotations

_TRAITS = {"A": "Agreeableness", "C": "Conscientiousness", "E": "Extraversion", "N": "Neuroticism", "O": "Openness"}
# Each condition of the stress experiments, by the number of its first sample.
_STRESSES = {
    1: "heat shock", 16: "cooling", 21: "heat shock", 36: "hydrogen peroxide", 46: "menadione", 55: "DTT",
    70: "diamide", 78: "sorbitol", 85: "hypo-osmotic shock", 90: "sorbitol", 91: "amino acid starvation",
    96: "nitrogen depletion", 106: "diauxic shift", 113: "stationary phase", 135: "mutants", 145: "overexpression",
    148: "carbon sources", 161: "steady temperatures",
}  # fmt: skip
_SYNCHRONISED_BY = {"alpha": "alpha factor", "elu": "elutriation", "cln3": "Cln3, Clb2", "clb2": "Cln3, Clb2"}
_PROBES = {"v.87": ("Mybl2", "1389457_at"), "v.153": ("Sybu", "1393510_at"), "v.180": ("Tmem35a", "1397227_at")}


def load_dataset(name: str) -> Dataset:
    """A real data set by name.

    Args:
        name: "bfi", "boys", "carrots", "cell-cycle", "pbc" and "sleepstudy" are bundled. "yeast", "bardet-biedl" and
            "rcdat" are downloaded on first use.

    >>> ic.load_dataset("pbc").summary()
    '418 samples by 19 variables, 1,033 missing cells (13.0%)'
    """
    check_choice("The data set", name, LOADERS)
    entry = CATALOGUE[name]
    dataset = LOADERS[name](locate(entry))
    source = f"{entry.about} Source: {entry.credit}; {entry.licence}."
    return replace(dataset, name=entry.title, notes=[source, *dataset.notes])


_BFI_CODES = {
    "gender": {1: "men", 2: "women"},
    "education": dict(enumerate(("in high school", "high school", "some college", "college", "graduate degree"), 1)),
}


def _r_objects(path: Path) -> dict[str, Any]:
    return deepcopy(_unpacked(path.read_bytes()))


_unpacked = lru_cache(maxsize=3)(r_objects)  # a whole class asks for the same file


def _split(frame: pd.DataFrame, extra: list[str], response: str | None = None) -> Dataset:
    return Dataset(frame.drop(columns=extra).astype(float), frame[extra], response=response, facts=Facts())


def _bfi(path: Path) -> Dataset:
    data = _split(pd.read_csv(path, index_col="id"), ["gender", "education", "age"])
    items = {item: (f"{_TRAITS[item[0]]} {item[1]}", None, _TRAITS[item[0]]) for item in data.table.columns}
    known = pd.DataFrame.from_dict(items, "index", columns=["label", "description", "group"])
    return replace(data, annotations=pd.concat([known, _meanings(_BFI_CODES)]))


def _meanings(codes: dict[str, dict[int, str]]) -> pd.DataFrame:
    """Annotations that say what the numbers in a column stand for. Each row is named as "column=code"."""
    labels = {f"{column}={code}": label for column, own in codes.items() for code, label in own.items()}
    return pd.DataFrame({"label": labels, "description": None})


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
    table = stored.rename(columns=str).reset_index(drop=True)
    conditions = pd.Series(_STRESSES).reindex(table.index + 1).ffill().to_numpy()
    extra = pd.DataFrame({"condition": conditions})
    data = Dataset(table, extra, annotations=gene_annotations(table.columns), facts=Facts(guessing=False))
    return data.with_rows(time=True, series="condition")  # no times are stored


def _cell_cycle(path: Path) -> Dataset:
    table = pd.read_csv(path, index_col="sample")
    parts = table.index.to_series().str.extract(r"(cl[nb]\d|cdc\d\d|[a-z]+)(?:\.\d|_?(\d+))")
    extra = pd.DataFrame({"condition": parts[0].replace(_SYNCHRONISED_BY), "minute": parts[1].astype(float)})
    phases = pd.read_csv(locate(CATALOGUE["cell-cycle-phases"]), index_col="orf")["phase"]
    genes = gene_annotations(table.columns).assign(group="peaks in " + phases.str.replace(".", "/"))
    return Dataset(table, extra, annotations=genes, facts=Facts(guessing=False)).with_rows(
        time="minute", series="condition"
    )


def _bardet_biedl(path: Path) -> Dataset:
    stored = _r_objects(path)
    values = np.column_stack([stored["y"], stored["x"]])
    names = ["TRIM32", *(f"v.{k}" for k in range(1, values.shape[1]))]
    probes = {
        name: (f"{name} ({gene})", f"Probe {probe}, of the gene {gene}") for name, (gene, probe) in _PROBES.items()
    }
    known = pd.DataFrame.from_dict(probes, "index", columns=["label", "description"])
    return Dataset(
        pd.DataFrame(values, columns=names), response="TRIM32", annotations=known, facts=Facts(guessing=False)
    )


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
    "cell-cycle": _cell_cycle,
    "bfi": _bfi,
    "carrots": _carrots,
    "sleepstudy": _sleepstudy,
    "pbc": _pbc,
    "boys": _boys,
}
