"""The kind of each column of the visitor's table, and whether it is used: visible, and theirs to change."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from ic_explore._common.checks import InputError, listing
from ic_explore.app.frame import plain
from ic_explore.app.reading_form import kept
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import COLUMN_KINDS, TEXT, TOTAL
from ic_explore.data.rules import Skip
from ic_explore.data.schema import ColumnSchema, level_text
from ic_explore.data.table import not_applicable, rules_of
from ic_explore.sources.dataset import Dataset, kind_if_used

_MOST_LISTED, _MOST_RULES = 3000, 100
_ABOUT_KINDS = "\n".join(f"- **{name}**: {kind.about}" for name, kind in COLUMN_KINDS.items() if name != TEXT)


def _chosen(identity: str) -> dict[Hashable, Any]:
    return st.session_state.setdefault(f"kinds/{identity}", {})


def with_chosen_kinds(data: Dataset, identity: str) -> tuple[Dataset, dict[Hashable, Any]]:
    """The table with the visitor's kinds, and the choices that were taken.

    A choice that the column cannot take is refused, and said.
    """
    chosen, names, taken = _chosen(identity), unique_names(data.with_extra().columns), {}
    for name, kind in list(chosen.items()):
        try:
            if name in names:
                data, taken[name] = data.with_kinds({name: kind}), kind
        except InputError as error:
            del chosen[name]
            st.toast(plain(error), duration="long")
    return data, taken


def with_chosen_rules(data: Dataset, identity: str) -> tuple[Dataset, dict[Hashable, bool]]:
    """A switch for each rule among the columns, and those that were thrown."""
    rules, switched = rules_of(data), dict[Hashable, bool]()
    if not rules:
        return data, {}
    with st.container(border=True, height="content" if len(rules) <= 4 else 300):
        st.markdown("**Rules among the columns**")
        for column in list(dict.fromkeys(rule.column for rule in rules))[:_MOST_RULES]:
            rule, *_ = own = [rule for rule in rules if rule.column == column]
            stated = plain("; ".join(one.statement for one in own))
            on = st.toggle(stated, rule.on, **kept(f"rule/{rule.column}/{rule.on}", identity))
            chosen = replace(rule, on=on)
            st.caption(plain(f"{chosen.meaning}.{f' Switch it over {chosen.why_switch}.' * isinstance(rule, Skip)}"))
            switched |= {rule.column: on} if on != rule.on else {}
    return data.with_rules(switched), switched


def columns_editor(data: Dataset, identity: str) -> None:
    whole, chosen = data.with_extra().iloc[:, :_MOST_LISTED], _chosen(identity)
    names, kinds = unique_names(whole.columns), data.kinds
    kinds = kinds.set_axis(pd.Index(unique_names(kinds.index), tupleize_cols=False)).reindex(names, fill_value=TEXT)
    void = pd.Series(not_applicable(data).mean(axis=0), pd.Index(unique_names(data.kinds.index), tupleize_cols=False))
    listed = pd.DataFrame(
        {
            "Use": ~kinds.isin([TEXT, TOTAL]).to_numpy(),
            "Column": list(map(str, names)),
            "Kind": kinds.mask(kinds == TEXT).to_numpy(),
            "Missing": 100 * (whole.isna().mean().to_numpy() - void.reindex(names, fill_value=0.0).to_numpy()),
        }
    )
    schema = data.schema.columns
    described = dict(zip(unique_names(own.name for own in schema), schema))
    columns = [described.get(name, ColumnSchema(name)) for name in names]
    listed["Levels"] = ["; ".join(map(level_text, own.levels)) for own in columns]
    listed["Read as missing"] = ["; ".join([*_untyped(own, identity), *_typed_for(own, identity)]) for own in columns]
    listed["Said by"], listed["Doubt"] = [own.source for own in columns], [own.doubt for own in columns]
    listed = listed.sort_values("Doubt", key=lambda doubts: doubts == "", kind="stable")
    key = f"columns/{identity}/{st.session_state.get('column edits', 0)}"

    def store() -> None:
        for shown, edit in st.session_state[key]["edited_rows"].items():
            row = int(listed.index[int(shown)])
            if "Read as missing" in edit:
                _set_missing(columns[row], _entries(edit["Read as missing"]), identity)
            elif "Levels" in edit:
                known = {level_text(level): level for level in columns[row].levels}
                chosen[names[row]] = [known.get(text, text) for text in _entries(edit["Levels"])]
            else:
                used = edit.get("Kind") or kind_if_used(whole.iloc[:, row])
                chosen[names[row]] = used if edit.get("Use", True) else TEXT
        st.session_state["column edits"] = st.session_state.get("column edits", 0) + 1  # start from the stored kinds

    about = {
        "Use": st.column_config.CheckboxColumn(help="Untick a column to keep it out of every fit.", width=60),
        "Kind": st.column_config.SelectboxColumn(
            options=[kind for kind in COLUMN_KINDS if kind != TEXT], help=_ABOUT_KINDS
        ),
        "Missing": st.column_config.NumberColumn(format="%.0f%%"),
        "Levels": st.column_config.TextColumn(help="Type them from lowest to highest, with ; between, to order them."),
        "Read as missing": st.column_config.TextColumn(help="Add a code such as -999, with ; between several."),
    }
    st.data_editor(
        listed, key=key, on_change=store, column_config=about, hide_index=True,
        disabled=["Column", "Missing", "Said by", "Doubt"],
        height=250, placeholder="not used",
    )  # fmt: skip
    more = f" The first {_MOST_LISTED:,} are listed." if len(data.kinds) > _MOST_LISTED else ""
    if unused := listed["Column"][~listed["Use"]].tolist():
        more += f" Left out of every fit: {plain(listing(unused))}."
    st.caption(f"Double-click a kind, the levels or what is read as missing to change it.{more}")


def _entries(typed: str | None) -> list[str]:
    return [entry.strip() for entry in (typed or "").split(";") if entry.strip()]


def _typed_for(column: ColumnSchema, identity: str) -> list[str]:
    """What the visitor has called missing in this column, whether or not it occurs."""
    own, typed = f"{column.name}=", _entries(st.session_state.get(kept("missing", identity)["key"]))
    return [word.removeprefix(own) for word in typed if word.startswith(own)]


def _untyped(column: ColumnSchema, identity: str) -> list[str]:
    """The column's other spellings of missing. A typed -999 stands for the file's -999.0 too."""
    typed = _typed_for(column, identity)
    return [word for word in column.missing if not any(word == own or _number(word) == _number(own) for own in typed)]


def _number(word: str) -> float:
    return float(pd.to_numeric(word.replace(",", "."), errors="coerce"))


def _set_missing(column: ColumnSchema, spellings: list[str], identity: str) -> None:
    """Add the spellings to the control Also missing, since they are options of the reader."""
    key, own = kept("missing", identity)["key"], f"{column.name}="
    before = _entries(st.session_state.get(key))
    fixed = _untyped(column, identity)
    if refused := listing(repr(word) for word in fixed if word not in spellings):
        text = (
            f"{refused} stays missing in {column.name}. To keep it, save the schema, delete it there, and read by that."
        )
        st.toast(plain(text), duration="long")
    added = [own + word for word in spellings if word not in fixed]
    st.session_state[key] = "; ".join([*(word for word in before if not word.startswith(own)), *added])
