"""The study that the Sensitivity page's sidebar describes, and the link that holds it."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore.app.address import Address, as_text, from_text
from ic_explore.app.capacity import MOST_STUDY_CELLS, settings_of
from ic_explore.app.sidebar import choose_model, choose_settings
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import OWN, Setting, is_simulated
from ic_explore.studies.specs import MODELS
from ic_explore.studies.study import Study, on_files

_REPEATS = "repeats"  # in a link, where "replicates" names a column; a number there is the older spelling of this
_REPLICATES = Setting("Replicates", "Fresh data and missing values for each, shared by all methods.", 5, low=1, high=50)
_USUAL_VALUES: dict[str, tuple[Any, ...]] = {
    "rate": (0.05, 0.1, 0.2, 0.3, 0.4, 0.5),
    "n": (50, 100, 200, 400),
    "missing": (0, 0.5, 1),
    "p": (25, 50, 100, 200),
    "signal": (0.1, 0.25, 0.5, 1.0),
    "variables": (50, 100, 200),
    "batch_strength": (0, 0.5, 1, 2),
    "memory": (0, 0.4, 0.8),
    "rows_per_sample": (1, 2, 4),
    "hidden_causes": (0, 1, 3),
    "hidden": (0, "auto"),
    "iterations": (5, 10, 20, 50),
    "burn_in": (0, 5, 10, 20),
    "chains": (1, 2, 4),
    "seed": (0, 1, 2, 3, 4),
    "shift": (-2, -1, 0, 1, 2),
    "penalty": (0.05, 0.1, 0.2, 0.4),
    "bic_weight": (0, 0.5, 1, 2),
    "customers": (25, 50, 100, 200),
    "items": (5, 10, 20),
    "groups": (2, 3, 4),
    "subsample": (0.1, 0.3, 1),
    **dict.fromkeys(("q", "level", "screening_level"), (0.01, 0.05, 0.1, 0.2)),
}


def adopt(address: Address, study: Study) -> None:
    """Put a study into the link. A file that it names is never opened: the visitor's upload stands in."""
    address.start_afresh()
    address.put("model", study.model, "graph")
    address.put(_REPEATS, study.replicates, _REPLICATES.default)
    address.given.update(
        {name: as_text(value) for name, value in study.settings.items() if value != -1 or name != "burn_in"}
    )
    address.given.update({"data": OWN} if study.file else {})
    if study.tipping:
        address.given.update({**study.tipping.get("picks", {}), "tab": "tipping"})
        address.put("shifted", tuple(study.tipping.get("columns", ())), ())
    for ending, (name, values) in zip(("", "2"), study.vary.items()):
        address.given.update({f"vary{ending}": name, f"values{ending}": ",".join(map(as_text, values))})


def study_form(address: Address) -> tuple[Study, Recipe]:
    """The study, and the run at its fixed settings. Call it inside the sidebar."""
    if address.given.get("replicates", "").isdigit() and _REPEATS not in address.given:
        address.put(_REPEATS, address.given.pop("replicates"))
    first = st.container()
    st.caption("Held fixed")
    model = choose_model(address, list(MODELS))
    known = settings_of(model)
    names = [address.given.get("vary") or ("rate" if "rate" in known else "signal"), address.given.get("vary2", "")]
    recipe = choose_settings(address, model, leave_out=names)
    choices = {
        name: setting.label
        for name, setting in known.items()
        if (setting.choices or type(setting.default) in (int, float))
        if recipe.matters(name) or name in names or (name == "n" and "source" in known)
    }
    vary = {}
    with first:
        for ending, label in (("", "Vary"), ("2", "And also")):
            offered = {name: text for name, text in choices.items() if name not in vary}
            setting = Setting(label, "The setting to try at several values.", "", {"": "Nothing else", **offered})
            if not ending:
                setting = replace(
                    setting,
                    choices=offered,
                    default=next(name for name in ("rate", "signal", "seed") if name in offered),
                )
            if address.given.get(f"vary{ending}") not in offered:
                address.forget(f"vary{ending}", *([f"values{ending}"] if f"vary{ending}" in address.given else []))
            if name := address.control(f"vary{ending}", setting, then=partial(address.forget, f"values{ending}")):
                vary[name] = _values(address, f"values{ending}", name, known[name])
        replicates = address.control(_REPEATS, _REPLICATES)
    settings = {name: value for name, value in recipe.changed().items() if name not in vary}
    study = Study(
        model=model, vary={name: parse() for name, parse in vary.items()}, settings=settings, replicates=replicates
    )
    study = on_files(study, recipe.files)
    if study.size > MOST_STUDY_CELLS:
        raise InputError(
            f"The study has {study.size:,} cells, and the app runs up to {MOST_STUDY_CELLS}. Use ic-explore sweep."
        )
    return study, recipe


def _values(address: Address, key: str, name: str, setting: Setting) -> Any:
    """Draw the widget now, and return what parses it, so that a typing slip leaves the whole form in place."""
    choices = {code: label for code, label in (setting.choices or {}).items() if code != OWN}
    simulated = [code for code in choices if name == "data" and is_simulated(code) and code != "noise"]
    usual = (
        simulated
        or _USUAL_VALUES.get(name)
        or list(choices)
        or [setting.default / 10, setting.default, setting.default * 10]
    )
    text = address.given.get(key, ",".join(map(str, usual)))
    if choices:
        chosen = [code for code in dict.fromkeys(text.split(",")) if code in choices]
        bound = address.bound(f"{key}/choices", chosen, lambda new: address.put(key, ",".join(new)))
        st.multiselect("Values", list(choices), format_func=choices.__getitem__, help=setting.help, **bound)
        return lambda: chosen
    about = f"{setting.help} Separate the values by commas."
    st.text_input("Values", help=about, **address.bound(key, text, lambda new: address.put(key, new)))
    return lambda: [from_text(name, setting, word.strip()) for word in text.split(",") if word.strip()]
