"""What is known of yeast genes. Their names are bundled; descriptions and processes are optional downloads."""

import csv
import functools
import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import pandas as pd

from ic_explore.sources.downloads import CATALOGUE, locate, locate_optional

_ORF = re.compile(r"Y[A-P][LR]\d{3}[WC](-[A-Z])?")
_NOT_TERMS = ("biological_process", "biological process", "other", "not_yet_annotated")
_MOST_GENES_IN_A_TERM = 300  # a wider term says little about a module


def are_orfs(names: Sequence[Hashable]) -> bool:
    return 2 * sum(bool(_ORF.fullmatch(str(name))) for name in names) > len(names)


def gene_annotations(orfs: pd.Index) -> pd.DataFrame:
    names = pd.read_csv(locate(CATALOGUE["standard-names"]), index_col="orf")["name"]
    genes = pd.DataFrame({"label": names[~names.index.duplicated()].reindex(orfs), "description": None}, dtype=object)
    if (path := locate_optional(CATALOGUE["gene-names"])) is None:
        return genes
    return genes.combine_first(
        _tabbed(path, {3: "orf", 4: "label", 5: "aliases", 15: "description"})
        .drop_duplicates("orf")
        .set_index("orf")
        .reindex(orfs)
    ).reindex(orfs)


def processes() -> pd.DataFrame | None:
    """A row for each gene's `name` and `term`."""
    path = locate_optional(CATALOGUE["go-slim"])
    return None if path is None else _processes(path)


@functools.lru_cache(maxsize=1)
def _processes(path: Path) -> pd.DataFrame:
    terms = _tabbed(path, {0: "name", 3: "aspect", 4: "term"})
    terms = terms.loc[(terms["aspect"] == "P") & ~terms["term"].isin(_NOT_TERMS), ["name", "term"]].drop_duplicates()
    return terms[terms.groupby("term")["name"].transform("size") <= _MOST_GENES_IN_A_TERM]


def _tabbed(path: Path, columns: dict[int, str]) -> pd.DataFrame:
    options = {"quoting": csv.QUOTE_NONE, "keep_default_na": False, "na_values": ["", "null"], "dtype": object}
    return pd.read_csv(path, sep="\t", header=None, usecols=list(columns), names=list(columns.values()), **options)
