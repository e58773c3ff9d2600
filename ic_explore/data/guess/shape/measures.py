"""Exports with several measures for each run, such as abundance_A and count_A, from any program."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ic_explore._common.checks import listing
from ic_explore.data.reading_options import Reading

# From the best measure of abundance to the worst. A measure that is not known comes after these, and then the others.
_ABUNDANCES = (
    "(max)?lfq", "norm.*(abundance|intensit|area|quant)|(abundance|intensit|area|quant).*norm",
    "abundance|quantity|tpm", "intensit", "area|fpkm|rpkm|cpm|expression|signal|conc", "ibaq|height",
)  # fmt: skip
_OTHERS = (
    r"counts?|peptides?|psms?|spectra(?:l)?|scores?|coverage|[pq][ ._-]?val(?:ue)?s?|sd|cv|se|rt|ratios?"
    r"|detection|flags?|reads|identification|pep|fdr|length"
)
_WORD = (
    rf"(?:{_OTHERS}|(?:max)?lfq|norm(?:ali[sz]ed)?|abundances?|quantity|tpm|intensity|intensities|area|[fr]pkm|cpm|ibaq"
    r"|expression|signal|conc(?:entration)?|height|peak|raw|unique|razor|total|log2|ms/ms|ms[12]|sequence|corrected|type)"
)
_MEASURE, _GAP = rf"{_WORD}(?:[ _.:+-]+{_WORD})*", r"[ _.:|-]+"
_FIRST, _LAST = re.compile(rf"(?i)({_MEASURE}{_GAP})(.+)"), re.compile(rf"(?i)(.+?)({_GAP}{_MEASURE})")
_OF_A_SPECTROMETER = re.compile(r"(?i).*(lfq|intensit|abundance|ibaq|peak.area|quantity).*")
_MOST_TRIED = 6
_AS_MAXQUANT_WRITES = re.compile(r"(LFQ[ .]intensity|Intensity|iBAQ)")


class Measures(NamedTuple):
    columns: dict[str, dict[int, str]]  # for each measure, best first: its columns' numbers, and their runs

    @property
    def best(self) -> str:
        return next(iter(self.columns))

    @property
    def show_features_in_rows(self) -> bool:
        several = len(self.columns) > 1 and bool(_OF_A_SPECTROMETER.fullmatch(self.best))
        return several or bool(_AS_MAXQUANT_WRITES.fullmatch(self.best))

    def chosen(self, reading: Reading) -> str:
        return reading.value_column if reading.value_column in self.columns else self.best

    def name_the_others(self, taken: Sequence[int], reading: Reading) -> None:
        if others := [repr(name) for name, own in self.columns.items() if not own.keys() & set(taken)]:
            reading.guessed(
                f"Each run has other measures, which could be taken instead: {listing(others, 8)}", "value_column"
            )


def zero_is_missing(measure: str) -> bool:
    return (
        bool(_OF_A_SPECTROMETER.fullmatch(measure))
        and _rank(measure) < len(_ABUNDANCES)
        and "log" not in measure.lower()
    )


def measures_in(names: Sequence[str]) -> Measures | None:
    """A known measure shows what the runs are called. Then whatever stands beside all those names is a measure."""
    families: dict[tuple[bool, str], list[str]] = {}
    for name in names if len(names) < 20_000 else ():
        for first, found in ((True, _FIRST.fullmatch(name)), (False, _LAST.fullmatch(name))):
            if found:
                families.setdefault((first, found[2 - first]), []).append(found[1 + first])
    if not (large := [key for key, runs in families.items() if len(runs) >= 2]):
        return None
    # A measure's name may be longer than its known words, and then they cut the runs' names in the wrong place.
    anchors = sorted(large, key=lambda key: (-len(families[key]), _rank(key[1])))[:_MOST_TRIED]
    readings = (_beside(names, families[anchor], anchor[0]) for anchor in anchors)
    columns = max(readings, key=lambda found: len(found) > 1)
    return Measures(dict(sorted(columns.items(), key=lambda item: _rank(item[0])))) if columns else None


def _beside(names: Sequence[str], runs: list[str], first: bool) -> dict[str, dict[int, str]]:
    """The measures that stand before all these runs' names if `first`, and otherwise after them."""
    place, columns = {name: j for j, name in enumerate(names)}, {}
    affixes = (name.removesuffix(runs[0]) if first else name.removeprefix(runs[0]) for name in names)
    for affix in (affix for affix in affixes if re.search(f"{_GAP}$|^$" if first else f"^{_GAP}|^$", affix)):
        own = [affix + run if first else run + affix for run in runs]
        if all(name in place for name in own):
            columns[affix.strip(" _.:|-") or "values"] = {place[name]: run for name, run in zip(own, runs)}
    return columns


def _rank(measure: str) -> int:
    if re.search(rf"(?i)(^|[^a-z])({_OTHERS})($|[^a-z])", measure):
        return len(_ABUNDANCES) + 1 + ("count" not in measure.lower())
    return next((k for k, words in enumerate(_ABUNDANCES) if re.search(words, measure, re.I)), len(_ABUNDANCES))
