"""The kind of each column of the visitor's table, and whether it is used: visible, and theirs to change."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from ic_explore._common.checks import InputError, listing
from ic_explore.app.frame import plain
from ic_explore.app.reading_form import kept
from ic_explore.data.columns import numeric_column, unique_names
from ic_explore.data.kinds import CATEGORY, COLUMN_KINDS, ORDERED, TEXT, TOTAL, TWO_VALUED, levels_of
from ic_explore.data.rules import Skip
from ic_explore.data.table import not_applicable, rules_of
from ic_explore.sources.dataset import Dataset, kind_if_used

_MOST_LISTED, _MOST_RULES = 3000, 100
_FROM_THE_SCHEMA = {"levels": "Levels", "missing": "Read as missing", "source": "Said by", "doubt": "Doubt"}
_ABOUT_KINDS = "\n".join(f"- **{name}**: {kind.about}" for name, kind in COLUMN_KINDS.items() if name != TEXT)


def _chosen(identity: str) -> dict[Hashable, Any]:
    return st.session_state.setdefault(f"kinds/{identity}", {})


def with_chosen_kinds(data: Dataset, identity: str) -> tuple[Dataset, dict[Hashable, Any]]:
    """And those that were taken. A choice that the column cannot take is refused, and said."""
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
    described = data.schema.table.loc[lambda table: ~table.index.duplicated()].reindex(whole.columns).fillna("")
    for name in ("levels", "missing", "source", "doubt"):
        listed[_FROM_THE_SCHEMA[name]] = described[name].to_numpy()
    listed = listed.sort_values("Doubt", key=lambda doubts: doubts == "", kind="stable")
    key = f"columns/{identity}/{st.session_state.get('column edits', 0)}"

    def store() -> None:
        for shown, edit in st.session_state[key]["edited_rows"].items():
            row = listed.index[int(shown)]
            used = edit.get("Kind") or kind_if_used(whole.iloc[:, int(row)])
            chosen[names[int(row)]] = used if edit.get("Use", True) else TEXT
        st.session_state["column edits"] = st.session_state.get("column edits", 0) + 1  # start from the stored kinds

    about = {
        "Use": st.column_config.CheckboxColumn(help="Untick a column to keep it out of every fit.", width=45),
        "Kind": st.column_config.SelectboxColumn(
            options=[kind for kind in COLUMN_KINDS if kind != TEXT], help=_ABOUT_KINDS
        ),
        "Missing": st.column_config.NumberColumn(format="%.0f%%"),
    }
    st.data_editor(
        listed, key=key, on_change=store, column_config=about, hide_index=True,
        disabled=["Column", "Missing", *_FROM_THE_SCHEMA.values()],
        height=250, placeholder="not used",
    )  # fmt: skip
    more = f" The first {_MOST_LISTED:,} are listed." if len(data.kinds) > _MOST_LISTED else ""
    if unused := listed["Column"][~listed["Use"]].tolist():
        more += f" Left out of every fit: {plain(listing(unused))}."
    st.caption(f"A column's kind says which values its missing values may take. Double-click one to change it.{more}")
    _order_of_levels(whole, names, kinds, identity)


def _order_of_levels(whole: pd.DataFrame, names: list[Hashable], kinds: pd.Series, identity: str) -> None:
    worded = (
        j for j in np.flatnonzero(kinds.isin([ORDERED, CATEGORY, TWO_VALUED])) if numeric_column(whole.iloc[:, j])[1]
    )
    levels = {names[j]: levels_of(whole.iloc[:, j]) for j in worded}
    levels = {name: own for name, own in levels.items() if all(isinstance(level, str) for level in own)}
    if not levels:
        return
    with st.expander("Order a column's levels"):
        name = st.selectbox("Column to order", list(levels), key=f"ordering/{identity}")
        key = f"order/{identity}/{name}"

        def store() -> None:
            if len(order := st.session_state[key]) == len(levels[name]):
                _chosen(identity)[name] = list(order)

        about = "Pick every level, from the lowest to the highest. The column then counts as ordered."
        st.multiselect("Levels, lowest first", levels[name], key=key, on_change=store, help=about)
        ranked = kinds[name] in (ORDERED, TWO_VALUED)
        st.caption(plain(f"Now: {' < '.join(map(str, levels[name]))}" if ranked else "Now they have no order."))
