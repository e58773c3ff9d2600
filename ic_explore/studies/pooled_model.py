"""A regression of the visitor's own. Its formula is built from pickers, never from text."""

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import CATEGORY, TEXT, TWO_VALUED, levels_of
from ic_explore.data.names import called
from ic_explore.imputation.analysis import ANALYSES
from ic_explore.imputation.formula import quoted

PICKERS = ("outcome", "terms", "analysis", "more", "event", "within", "weighted", "logged")  # in a link
MOST_TERMS, _MOST_COLUMNS = 12, 3000
_called_an_event = called("status|event|dead|death|died|relapsed?|fail(ed|ure)?")


class Picker(NamedTuple):
    label: str
    help: str
    choices: Mapping[str, str]
    default: str | None = None


@dataclass
class PooledModel:
    given: Mapping[str, str]
    pickers: dict[str, Picker] = field(default_factory=dict)
    terms: list[str] = field(default_factory=list)
    logged: list[str] = field(default_factory=list)
    formula: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `pool`. There are none until a covariate is picked."""
        return {"formula": self.formula, **self.options} if self.formula else {}

    def pick(self, name: str, picker: Picker) -> str:
        self.pickers[name] = picker
        return (
            self.given[name] if self.given.get(name) in picker.choices else picker.default or next(iter(picker.choices))
        )


def pooled_model(given: Mapping[str, str], data: Any) -> PooledModel:
    """What a link picks, and the pickers to show for it."""
    whole, kinds, model = data.with_extra(), data.kinds, PooledModel(given)
    single = ~whole.columns.duplicated(keep=False)
    names = {str(j): name for j, name in enumerate(whole.columns[:_MOST_COLUMNS]) if single[j]}
    labels = dict(zip(names, data.labels(list(names.values()))))
    usable = {code: labels[code] for code, name in names.items() if kinds.get(name, TEXT) != TEXT}
    if not (responses := {code: label for code, label in usable.items() if kinds[names[code]] != CATEGORY}):
        return model
    events = _levels_as_responses(whole, {code: names[code] for code in usable if kinds[names[code]] == CATEGORY})
    responses |= {code: label for code, (label, _) in events.items()}
    usual = next((code for code in responses if names.get(code, "") == data.response), None)
    outcome = model.pick(
        "outcome", Picker("Response", "What is to be explained; for survival, the time.", responses, usual)
    )
    level, outcome = events.get(outcome), outcome.partition(" ")[0]
    model.pickers["terms"] = Picker("Covariates", "", {code: usable[code] for code in usable if code != outcome})
    wanted = dict.fromkeys(given.get("terms", "").split("|"))
    terms = model.terms = [code for code in wanted if code in model.pickers["terms"].choices][:MOST_TERMS]
    possible = ("logistic", "linear") if level or kinds[names[outcome]] == TWO_VALUED else ("linear", "cox")
    about = "Logistic is for a yes or a no, and survival for a time."
    family = model.pick("analysis", Picker("Kind of analysis", about, {name: ANALYSES[name] for name in possible}))
    if not terms:
        return model
    more = _more_terms(whole, {code: names[code] for code in terms}, labels)
    about = "The missing values are drawn with it, so it keeps its strength."
    chosen = model.pick("more", Picker("Interaction or curve", about, {code: own[0] for code, own in more.items()}))
    spare = {code: name for code, name in list(names.items())[:200] if code not in (outcome, *terms)}
    model.options = {"family": family}
    model.options |= _event(model, whole, spare) if family == "cox" else _groups(model, whole, spare, data, family)
    weights = {code: labels[code] for code, name in spare.items() if (numeric_column(whole[name])[0] >= 0).all()}
    picker = Picker("Survey weights", "How many people each row stands for.", {"": "None"} | weights)
    if family != "cox" and (code := model.pick("weighted", picker)):
        model.options["weights"] = names[code]
    positive = {code: labels[code] for code in terms if f"log {code}" in more}
    model.pickers["logged"] = Picker("Take the logarithm of", "For skewed covariates.", positive)
    model.logged = [code for code in given.get("logged", "").split("|") if code in positive]
    written = {code: f"log({quoted(names[code])})" if code in model.logged else quoted(names[code]) for code in terms}
    parts = [written[code] for code in terms if chosen not in (f"curve {code}", f"log {code}")]
    further = ":".join(written[code] for code in chosen.split(" by ")) if " by " in chosen else more[chosen][1]
    response = f"I({level[1]})" if level else quoted(names[outcome])
    model.formula = f"{response} ~ {' + '.join(filter(None, [*parts, further]))}"
    return model


def _levels_as_responses(whole: pd.DataFrame, columns: dict[str, Hashable]) -> dict[str, tuple[str, str]]:
    """A label for each level of the columns, and the condition that a row has it, by the code used in links."""
    events = {}
    for code, name in columns.items():
        for k, level in reversed(list(enumerate(levels_of(whole[name])))):
            level = int(level) if isinstance(level, float) and level.is_integer() else level
            events[f"{code} is {k}"] = f"{name} is {level}", f"{quoted(name)} == {level!r}"
    return events


def _more_terms(whole: pd.DataFrame, terms: dict[str, Hashable], labels: dict[str, str]) -> dict[str, tuple[str, str]]:
    """The label and the formula of each further term on offer, by the code used in links."""
    more = {"": ("None", "")}
    for a, b in itertools.combinations(terms, 2):
        more[f"{a} by {b}"] = f"{labels[a]} \u00d7 {labels[b]}", f"{quoted(terms[a])}:{quoted(terms[b])}"
    for code, name in terms.items():
        if not numeric_column(whole[name])[1] and whole[name].nunique() > 4:
            more[f"square {code}"] = f"The square of {labels[code]}", f"I({quoted(name)} ** 2)"
            more[f"curve {code}"] = f"A smooth curve in {labels[code]}", f"bs({quoted(name)}, df=3)"
            if whole[name].min() > 0:
                more[f"log {code}"] = f"The logarithm of {labels[code]}", f"log({quoted(name)})"
    return more


def _event(model: PooledModel, whole: pd.DataFrame, spare: dict[str, Hashable]) -> dict[str, Any]:
    likeliest = sorted(spare.items(), key=lambda item: not _called_an_event(item[1]))
    events = _levels_as_responses(whole, {code: name for code, name in likeliest if 1 < whole[name].nunique() <= 4})
    if not events:
        return {}
    about = "In the other rows the time is censored: the event had not happened yet."
    return {"event": events[model.pick("event", Picker("The event", about, {k: v[0] for k, v in events.items()}))][1]}


def _groups(
    model: PooledModel, whole: pd.DataFrame, spare: dict[str, Hashable], data: Any, family: str
) -> dict[str, Any]:
    declared = data.facts.rows_from.get("replicates")
    if family != "linear":
        return {"groups": False} if declared else {}
    choices = {"": "The declared replicates", "none": "None"} if declared else {"": "None"}
    choices |= {code: str(name) for code, name in spare.items() if 2 < whole[name].nunique() <= len(whole) / 2}
    code = model.pick("within", Picker("Groups", "Rows of one group share a random intercept.", choices))
    return {"groups": spare.get(code, False)} if code else {}
