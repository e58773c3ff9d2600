"""What a visitor declares of a table's rows and missing values holds on every page, and each page's link says it."""

import re
from collections.abc import Container, Sequence

import streamlit as st

from ic_explore._common.notes import Remedy, with_severity
from ic_explore.app.address import Address
from ic_explore.app.frame import plain
from ic_explore.data.rows import ROLES
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import CORRECTIONS, OWN, ROWS


def declared_for(source: str) -> dict[str, str]:
    """The corrections that the visitor has declared for a table, in the words of a link."""
    return st.session_state.setdefault(f"corrections/{_table(source)}", {})


def _table(source: str) -> str:
    return f"{source}/{st.session_state.get('table token')}" if source == OWN else source


def share_corrections(address: Address, source: str, known: Container[str]) -> None:
    """What changed on this page since its last run goes to the other pages, and then what they hold comes here."""
    declared, names = declared_for(source), [name for name in CORRECTIONS if name in known]
    table, before = st.session_state.get(f"corrected/{address.page}", (None, {}))
    continued = table == _table(source) and not address.arrived
    for name in names:
        if name in address.given and (not continued or address.given[name] != before.get(name)):
            declared[name] = address.given[name]
        elif continued and name in before and name not in address.given and not address.has_new_purpose:
            declared.pop(name, None)
        address.put(name, declared.get(name))
    here = {name: declared[name] for name in names if name in declared}
    st.session_state[f"corrected/{address.page}"], address.has_new_purpose = (_table(source), here), False
    if lacking := [name for name in declared if name not in known and name != "rows"]:
        said = ", ".join(f"{ROWS[name].label if name in ROLES else name}: {declared[name]}" for name in lacking)
        st.warning(plain(f"This model cannot allow for what you declared on another page ({said}), so it does not."))


def warnings(address: Address, recipe: Recipe, notes: Sequence[str]) -> None:
    """What may make a result wrong stands beside it, with a button if it has a correction."""
    for number, note in enumerate(with_severity(notes, "warning")):
        label, _, wanted = note.remedies[0] if note.remedies else Remedy("")
        if not wanted or recipe.saved is not None or not wanted.keys() <= recipe.values.keys():
            st.warning(plain(note))
            continue
        with st.container(horizontal=True, vertical_alignment="center"):
            st.container().warning(plain(re.sub(r" Try data\.with_rows.*| hidden=\"auto\" takes.*?better\.", "", note)))
            if st.button(plain(label), f"remedy/{number}/{wanted}", type="primary"):  # two groups can share one
                address.forget("rows")
                for name, given in () if recipe.simulated and wanted.keys() <= set(ROLES) else wanted.items():
                    address.put(name, given)
                st.rerun()
