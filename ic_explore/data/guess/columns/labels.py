"""What the words of a column mean. A text file's words and a statistical file's labels take the same steps."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import count, listing
from ic_explore.data.guess.columns.missing_words import NO_ANSWER, WITHHELD, say_discarded
from ic_explore.data.numerals import ALWAYS_MISSING
from ic_explore.data.reading_options import Reading
from ic_explore.data.scales import known_order

_MARK = re.compile(r"[.?*\u2013\u2014-]+")
_MOST_LABELS = 60


def with_labels_read(text: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The text columns with missing words and non-answers removed, and one spelling for each label."""
    text, lost, merged = text.copy(), dict[str, dict[str, int]](), dict[str, int]()
    respelt = list[str]()
    for j, name in enumerate(text.columns):
        column = text.iloc[:, j]
        if column.dtype.kind not in "OU" or not all(isinstance(cell, str) for cell in column.iloc[:1000].dropna()):
            continue
        is_free = name in reading.text_columns or column.iloc[:1000].nunique() > _MOST_LABELS
        counts = (
            column[column.str.len() < 5].value_counts() if is_free and not reading.missing else column.value_counts()
        )
        counts = counts[(counts > 0) & np.array([isinstance(label, str) for label in counts.index], bool)]
        changes: dict[str, Any] = dict.fromkeys(_spelled_missing(name, counts, column.hasnans, reading), np.nan)
        counts = counts.drop(list(changes))
        if not is_free and counts.sum() >= 2 * len(counts):
            changes |= (spellings := _usual_spellings(list(counts.index)))
            merged |= {
                f"{old!r} as {new!r} in {name}": counts[old] for old, new in spellings.items() if _nfc(old) != _nfc(new)
            }
            respelt += [str(name)] * any(_nfc(old) != _nfc(new) for old, new in spellings.items())
            refusals = _non_answers([label for label in counts.index if label not in spellings], _is_ordered(column))
            lost[name] = {label: counts[label] for label in counts.index if spellings.get(label, label) in refusals}
            changes |= dict.fromkeys(lost[name], np.nan)
            _point_out_strays(name, counts.drop([label for label in changes if label in counts]), reading)
        text.isetitem(j, _changed(column, changes))
    if merged:
        reading.doubted(
            f"spellings are merged in {count(sum(merged.values()), 'cell')}: {listing(merged, 4)}",
            "text_columns",
            {"Keep those columns as written, outside the model": {"text_columns": list(dict.fromkeys(respelt))}},
        )
    say_discarded("answers that give no value are read as missing", lost, reading)
    return text


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


def _spelled_missing(name: Hashable, counts: pd.Series, has_blanks: bool, reading: Reading) -> list[str]:
    """NA among codes may be Namibia, North America or sodium. It is missing if the file's numbers write it so."""
    own = [word.lower() for word in reading.missing_in(name)]
    found = [label for label in counts.index if label.strip().lower() in (*ALWAYS_MISSING, *own)]
    others = [label for label in counts.index if label not in found]
    codes = [label for label in others if re.fullmatch("[A-Z]{1,5}", label)]
    coded = len(codes) > 1 and counts[codes].sum() >= 0.9 * counts[others].sum() and max(map(len, codes)) > 1
    if "NA" not in found or "na" in own or not coded or set("".join(codes)) <= set("ABCGT"):  # those are genotypes
        return found
    alike = all(len(code) == 2 for code in codes)
    if reading.spelled["NA"] and not alike:
        return found
    kept = name in reading.text_columns or (not reading.spelled["NA"] and (alike or has_blanks))
    if name not in reading.text_columns:
        how = "a label, like its other codes" if kept else "missing, though it could be a code like the others"
        answers = {f"NA is missing in {name}": {"missing": [f"{name}=NA"]}}
        reading.doubted(
            f"NA in {name} ({count(counts['NA'], 'cell')}) is read as {how}", "missing, text_columns", answers
        )
    return [label for label in found if label != "NA" or not kept]


def _nfc(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def _plain(label: str) -> str:
    """The label without case and stray punctuation.

    Signs stay, as in HER2+ and HER2-; AA and aa may be two genotypes.
    """
    text = unicodedata.normalize("NFKC", label).strip().replace("\u2013", "-").replace("\u2019", "'")
    if not any(map(str.isalnum, text)) or re.fullmatch(r"(([A-Za-z])(?i:\2))+", text):
        return _nfc(label)
    text = text.casefold().rstrip(".,;:!'\" ").lstrip("'\" ")
    text = re.sub(r"(?<=[^\W\d_])([\s_.,'-]+(?=[^\W\d_])|[\s_]+(?=\d))", "", text)
    return re.sub(r"\s*([-+<>])\s*", r"\1", " ".join(text.split()))


def _usual_spellings(labels: list[str]) -> dict[str, str]:
    """`labels` come commonest first. If all would become one, as the alleles A and a would, they are left apart."""
    usual: dict[str, str] = {}
    changes = {label: new for label in labels if (new := usual.setdefault(_plain(label), label)) != label}
    return changes if len(usual) > 1 or any(len(label) > 2 for label in labels) else {}


def _non_answers(labels: list[str], is_ordered: bool) -> list[str]:
    """Among categories, only outright refusals. A mark such as "-" is a result where another is one, as "+" is."""
    signed = any(re.fullmatch(r"\d?[+\u00b1/-]*[+\u00b1][/-]*", label) for label in labels)
    found = [
        own for own in labels if NO_ANSWER.fullmatch(own) or (_MARK.fullmatch(own) and not (signed and "-" in own))
    ]
    found = [label for label in found if label != "NA"]  # if it is still there, it is a code
    answers = [label for label in labels if label not in found]
    on_a_scale = len(answers) == 2 or (len(answers) > 2 and (is_ordered or known_order(answers)))
    return [
        label for label in found if on_a_scale or (len(answers) > 2 and (WITHHELD.fullmatch(label) or label == "?"))
    ]


def _point_out_strays(name: Hashable, counts: pd.Series, reading: Reading) -> None:
    words = (
        counts[[len(label) >= 5 and not re.search(r"[\d+]", label) for label in counts.index]]
        if len(counts)
        else counts
    )
    for label, size in words[words <= 2].items():
        common = [own for own in words.index[words >= 8 * size] if abs(len(own) - len(label)) <= 1]
        for near in difflib.get_close_matches(label, common, 1, 0.8):
            text = (
                f"{label!r} in {name} ({count(size, 'cell')}) is a level of its own, but looks like a misspelt {near!r}"
            )
            reading.doubted(
                f"{text}. Mend the file, or call it missing",
                "missing",
                {f"{label} is missing": {"missing": [f"{name}={label}"]}},
            )


def _changed(column: pd.Series, changes: Mapping[str, Any]) -> pd.Series:
    """A factor keeps the order of its levels."""
    if not changes:
        return column
    cells = column.astype(object)
    cells = cells.mask(cells.isin(list(changes)), cells.map(changes))
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return cells.infer_objects()
    return cells.astype(
        pd.CategoricalDtype([own for own in column.dtype.categories if own not in changes], column.dtype.ordered)
    )
