"""Choosing a model's data and settings: the main ones in view, the rest folded away."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, listing
from ic_explore.app.address import GROWN_TO, OPENED, Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.corrections import declared_for, share_corrections
from ic_explore.app.frame import PAGE_MODELS, PAGES, explained, plain
from ic_explore.app.session import own_table
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import ORDERED, TWO_VALUED
from ic_explore.data.names import called
from ic_explore.data.rows import ROLES, rows_in_words
from ic_explore.data.table import variables_of
from ic_explore.sources.catalogue import LOADERS, load_dataset
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.downloads import DataUnavailableError, accept
from ic_explore.studies.pooled_model import PICKERS
from ic_explore.studies.recipe import Recipe, defaults
from ic_explore.studies.settings import CORRECTIONS, OF_ROWS, OWN, SECTIONS, Setting
from ic_explore.studies.specs import MODEL_SPECS, MODELS, SETTINGS
from ic_explore.studies.specs.integration import BY

_COLUMN_ROLES = {name for known in SETTINGS.values() for name, setting in known.items() if setting.names_columns}
_FOLLOW_THE_DATA = (*_COLUMN_ROLES, *CORRECTIONS, *OPENED, *PICKERS, "rate", "variables", "variable", "hole", "shift")
_called_a_study = called("study|source|cohort|lab|site|cent(re|er)|project|batch")
_called_a_group = called("group|gender|sex|genotype|condition|treatment|arm|status|case")
_SIMULATED_COLUMNS = ("x1", "x2", "x3", "z1", "z2", "w1", "w2")


@st.cache_resource(show_spinner="Fetching the data")
def catalogue_data(name: str) -> Dataset:
    return load_dataset(name)


def choose_model(address: Address, models: Sequence[str]) -> str:
    if len(models) == 1:
        return models[0]
    about = "The same loop serves them all; they differ in what is missing."
    setting = Setting("Model", about, models[0], {model: MODELS[model] for model in models})

    def start_afresh() -> None:
        known = settings_of(address.given.get("model", models[0]))
        kept = ["model", "seed"]
        if (source := address.given.get("data")) in (known["data"].choices or {}) and source in (OWN, *LOADERS):
            kept += ["data", *({"response"} & known.keys())]
        address.start_afresh(*kept)

    return address.control("model", setting, then=start_afresh)


def choose_settings(address: Address, model: str, leave_out: Sequence[str] = ()) -> Recipe:
    """Call it inside the sidebar."""
    known, own = settings_of(model), own_table()
    choices = dict(known["data"].choices or {})
    if own is not None and OWN in choices:
        choices[OWN] = f"Your data: {own.data.name}"
    else:
        choices.pop(OWN, None)
    source = address.control("data", replace(known["data"], choices=choices), then=partial(_leave_the_data, address))
    data = own.data if own and source == OWN else catalogue_data(source) if source in LOADERS else None
    taken = [*declared_for(source).values(), *(address.given.get(role, "") for role in ROLES)]
    guessed = _guessed_roles(data, known, taken) if data and (source == OWN or "by" in known) else {}
    if "by" in known and not address.given.keys() & {"by", "batch"}:  # a batch alone would stand for the groups
        address.put("by", guessed.get("by"))
    if (
        data is not None
        and model in ("graph", "integration")
        and source in (SETTINGS["integration"]["data"].choices or {})
    ):
        _compare_groups(address, data, model)
    if data is not None:
        share_corrections(address, source, known)
    values = defaults(model, source, address.given) | {role: name for role, name in guessed.items() if role != "by"}
    usual = dict(values)
    values |= {name: address.get(name, setting, usual[name]) for name, setting in known.items() if name != "data"}
    recipe = Recipe(model, values, own.data, own.files or None) if own and source == OWN else Recipe(model, values)

    def controls(names: Sequence[str]) -> None:
        for name in names:
            if name not in leave_out and recipe.matters(name):
                if name == "burn_in":
                    follows = int(MODEL_SPECS[model].run_type.burn_in_share * values["iterations"] + 1e-9)
                    chosen = burn_in_control(address, values["iterations"], follows)
                    values[name] = chosen if name in address.given else -1
                elif name != "mechanism" or values["rate"] or "rate" in leave_out:
                    setting = (
                        known[name]
                        if recipe.simulated or name != "rate"
                        else replace(known[name], label="Hide further cells")
                    )
                    values[name] = address.control(
                        name, setting, usual[name], column_choices(setting, _columns(name, data, values))
                    )

    for section in SECTIONS:
        names = [name for name, setting in known.items() if setting.section == section]
        if any(name not in leave_out and recipe.matters(name) for name in names):
            with st.expander(section) if section else nullcontext():
                if section == OF_ROWS and data is not None and data.facts.rows_from:
                    st.caption(plain(f"Declared: {rows_in_words(data.facts.rows_from)}. A column below replaces that."))
                controls(names)
    return recipe


def _compare_groups(address: Address, data: Dataset, model: str) -> None:
    """Naming a column turns one table's network into that of several groups, and naming none turns it back."""
    chosen = address.given.get("by", "") if model == "integration" else ""
    known = [chosen] * (chosen in column_names(data))
    columns = list(dict.fromkeys(["", *_few_labels(data), *known]))

    def store(column: str) -> None:
        _forget_the_grown_length(address)
        kept = "data", "table", "seed", "q", "adjusted", "iterations", "variables", "rate", "tab", "step"
        address.start_afresh(*kept, *PICKERS)
        address.given.update({"model": "integration", "by": column, "tab": "network", "step": "end"} if column else {})

    bound = address.bound("by", chosen if chosen in columns else "", store)
    st.selectbox(BY.label, columns, format_func=lambda column: column or "None", help=BY.help, **bound)


def _few_labels(data: Dataset) -> list[str]:
    """The columns that could name groups."""
    whole = data.with_extra()
    whole = whole.loc[:, ~whole.columns.duplicated()].iloc[:, :200]
    few = whole.nunique().loc[lambda labels: (labels > 1) & (labels <= min(len(whole) / FEWEST_SAMPLES, 30))].index
    names = [str(name) for name in few if _could_be_ids(whole[name].dropna())]
    return sorted(names, key=lambda name: not (_called_a_study(name) or _called_a_group(name)))


def _leave_the_data(address: Address) -> None:
    """What was chosen for one data set does not follow the visitor to the next."""
    _forget_the_grown_length(address)
    address.forget(*_FOLLOW_THE_DATA)


def _forget_the_grown_length(address: Address) -> None:
    if address.given.pop(GROWN_TO, None) == address.given.get("iterations", ""):
        address.forget("iterations", "burn_in")


def burn_in_control(address: Address, iterations: int, usual: int) -> int:
    about = "Early iterations left out of the average. Changing it does not restart the chain."
    setting = Setting("Burn-in", about, usual, high=10**6)
    value = min(address.get("burn_in", setting), iterations - 1)
    bound = address.bound("burn_in", value, lambda new: address.put("burn_in", new, usual))
    st.number_input(setting.label, 0, iterations - 1, help=about, **bound)
    return value


def column_names(data: Dataset, responses: bool = False) -> list[str]:
    """The names of all columns, or only of those that can be a response."""
    if not responses:
        index = [name for name in data.table.index.names if name is not None]
        return list(dict.fromkeys(map(str, [*data.table.columns, *data.extra.columns, *index])))
    variables = variables_of(data)
    text = numeric_values(variables)[1]
    ordered = np.isin(data.kinds, (TWO_VALUED, ORDERED)) if text.any() else text
    return list(dict.fromkeys(map(str, variables.columns[~text | ordered])))


def column_choices(setting: Setting, columns: list[str]) -> list[str]:
    return [""] * setting.optional + columns + [setting.stands_for_a_column] * bool(setting.stands_for_a_column)


def _columns(name: str, data: Dataset | None, values: dict[str, Any]) -> list[str]:
    if name not in _COLUMN_ROLES:
        return []
    if data is None:
        return [f"v{k + 1}" for k in range(min(values["p"], 200))] if "p" in values else list(_SIMULATED_COLUMNS)
    names = column_names(data, name == "response")
    return names if name == "response" else [column for column in names if column != values.get("response")]


def _guessed_roles(data: Dataset, known: dict[str, Setting], taken: Sequence[str] = ()) -> dict[str, Any]:
    """Likely columns in the user's table, so that the page opens on a fit."""
    whole = data.with_extra()
    whole = whole.loc[:, ~whole.columns.duplicated()].iloc[:, :200]
    numeric = column_names(data, True)
    hints = ("y", "response", "outcome", "target", "rating", "score")
    varied = [name for name in numeric if name in whole and name not in taken and whole[name].nunique() > 1] or numeric
    response = next((name for name in varied if name.lower() in hints), next(iter(varied), ""))
    measured = [name for name in numeric if name in whole and not _could_be_ids(whole[name])]
    levels = whole.drop(columns=[response, *measured], errors="ignore").nunique()
    levels = levels[(levels > 2) & (levels <= len(whole) / 2)]
    groups = sorted(levels.index, key=lambda name: (name in numeric, -levels[name]))
    roles = {
        "response": response,
        "item": "",
        **dict(zip(("customer", "item"), groups)),
        **dict(zip(("group",), groups)),
    }
    if "by" in known:
        few = whole.nunique().loc[lambda labels: (labels > 1) & (labels <= len(whole) / FEWEST_SAMPLES)].index
        studies = [name for name in few if name not in measured and whole[name].notna().all()]
        studies.sort(
            key=lambda name: (
                name != data.facts.rows_from.get("batch"),
                not _called_a_study(str(name)),
                not _called_a_group(str(name)),
                name in numeric,
            )
        )
        roles |= dict(zip(("by",), map(str, studies)))
    return {role: name for role, name in roles.items() if role in known}


def check_groups(address: Address, recipe: Recipe) -> None:
    """Ask for the grouping columns of a table that shows none, in place of fitting to whichever come first."""
    if recipe.own is not None:
        known = settings_of(recipe.model)
        settled = {*address.given, *_guessed_roles(recipe.own, known)}
        if "by" in known and not settled & {"by", "batch"}:
            raise InputError(
                "This model needs several groups or studies, and no column looks like their names. Choose one at "
                "the side, or add further tables on the Your data page."
            )
        if lacking := [role for role in ("customer", "item", "group") if role in known and role not in settled]:
            raise InputError(
                f"This model needs to know each row's {listing(lacking)}, and no column of the table looks like that: "
                "names or whole numbers that repeat. If there is one, choose it at the side."
            )


def _could_be_ids(column: pd.Series) -> bool:
    return column.dtype.kind not in "fiu" or bool((column % 1 == 0).mean() > 0.9)


def offer_upload(address: Address, error: DataUnavailableError) -> None:
    """Offer to upload the file, when a page's data could not be fetched."""
    entry = error.entry
    st.warning(plain(f"The {entry.title} data are not on this computer, and {error.reason}."))
    st.markdown(f"Download [{entry.file}]({entry.address}) from this address, and drop it below.")
    st.code(entry.address, language=None, wrap_lines=True)
    if (file := st.file_uploader(plain(entry.file), max_upload_size=20)) is not None:
        with explained():
            accept(entry, file.getvalue())
            st.rerun()
    models = PAGE_MODELS.get(address.page, tuple(MODELS))
    bundled = MODEL_SPECS[model if (model := address.given.get("model", "")) in models else models[0]].bundled_data

    def use_bundled() -> None:
        _leave_the_data(address)
        address.put("data", bundled)

    st.button(f"Meanwhile, use the bundled {bundled} data", on_click=use_bundled, type="primary")
    st.page_link(PAGES["Your data"], label="Or bring your own")
