"""What is known of yeast genes. Their names are bundled; descriptions and processes are optional downloads."""

import csv
import functools
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ic_explore.sources.downloads import CATALOGUE, locate, locate_optional

_ORF = re.compile(r"Y[A-P][LR]\d{3}[WC](-[A-Z])?")
_OF_A_COPY = re.compile(r"(?:paralog|identical to|duplicat\w+ of|highly similar to)[^;]*")
OVERLAPPING, DUPLICATED = "overlapping reading frames", "duplicated genes"
_NOT_TERMS = ("biological_process", "biological process", "other", "not_yet_annotated")
_MOST_GENES_IN_A_TERM = 300  # a wider term says little about a module


def are_orfs(names: Sequence[Hashable]) -> bool:
    return 2 * sum(bool(_ORF.fullmatch(str(name))) for name in names) > len(names)


def gene_annotations(orfs: pd.Index) -> pd.DataFrame:
    genes = pd.DataFrame({"label": _standard_names().reindex(orfs), "description": None}, dtype=object)
    if (path := locate_optional(CATALOGUE["gene-names"])) is None:
        return genes
    return genes.combine_first(
        _tabbed(path, {3: "orf", 4: "label", 5: "aliases", 15: "description"})
        .drop_duplicates("orf")
        .set_index("orf")
        .reindex(orfs)
    ).reindex(orfs)


def with_gene_names(text: str, labels: Mapping[Hashable, str]) -> str:
    """Each ORF in a sentence that has a standard name becomes, say, HSP12 (YFL014W)."""
    return _ORF.sub(
        lambda orf: orf[0] if (name := labels.get(orf[0], orf[0])) == orf[0] else f"{name} ({orf[0]})", text
    )


def shared_sequence(first: Sequence[Hashable], second: Sequence[Hashable]) -> list[str]:
    """For each pair of ORFs, why one probe may measure both: "overlapping reading frames", "duplicated genes" or ""."""
    genes = _sequences(locate_optional(CATALOGUE["gene-names"]))

    def reason(one: _Gene, other: _Gene) -> str:
        if one.chromosome == other.chromosome and max(one.start, other.start) <= min(one.end, other.end):
            return OVERLAPPING
        return DUPLICATED if one.copies & other.names or other.copies & one.names or one.stem == other.stem else ""

    return [reason(genes[a], genes[b]) if a in genes and b in genes else "" for a, b in zip(first, second)]


class _Gene(NamedTuple):
    names: set[str]
    stem: str  # its name without the ending that tells copies apart, as in RPL15A and CUP1-2
    copies: set[str]  # the names in those clauses of its description that speak of a copy
    chromosome: str
    start: float
    end: float


@functools.lru_cache(maxsize=1)
def _sequences(features: Path | None) -> dict[Hashable, _Gene]:
    """What is known of each gene. Without the table of features, only the names tell."""
    names = _standard_names()
    known = {orf: (name, orf, 0, 0, "") for orf, name in names.items()}
    if features is not None:
        columns = {3: "orf", 4: "name", 8: "chromosome", 9: "start", 10: "end", 15: "description"}
        table = _tabbed(features, columns).dropna(subset=["orf", "start", "end"]).fillna({"description": ""})
        table = table[table["start"].str.isdigit()]  # its first line is a header
        known |= {orf: (name if name == name else names.get(orf, orf), *rest) for orf, name, *rest in table.to_numpy()}
    genes = {}
    for orf, (name, chromosome, start, end, description) in known.items():
        clauses = " ".join(_OF_A_COPY.findall(description)).upper()
        copies = {word.removesuffix("P") for word in re.findall(r"[\w-]+", clauses)} - {name, orf}
        stem = name if name == orf else re.sub(r"(?<=\d)([A-D]|-\d)$", "", name)
        genes[orf] = _Gene({name, orf}, stem, copies, chromosome, *sorted((float(start), float(end))))
    return genes


def _standard_names() -> pd.Series:
    names = pd.read_csv(locate(CATALOGUE["standard-names"]), index_col="orf")["name"]
    return names[~names.index.duplicated()]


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
