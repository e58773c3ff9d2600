"""Was my file read correctly, and what is missing in it?"""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore._common.checks import FEWEST_SAMPLES, InputError
from ic_explore._common.notes import ROWS, as_note, with_severity
from ic_explore.app import shelf, show
from ic_explore.app.capacity import most_bytes
from ic_explore.app.columns_form import columns_editor, with_chosen_kinds, with_chosen_rules
from ic_explore.app.frame import PAGE_MODELS, PAGES, explained, page_of, plain, show_notes
from ic_explore.app.reading_form import accepted, by_control, kept, reading_options, show_warnings
from ic_explore.app.rows_form import with_chosen_rows, with_chosen_shape
from ic_explore.app.uploads import (
    Upload,
    as_own_files,
    chosen_schema,
    chosen_upload,
    further_studies,
    read_uploads,
    use_table,
)
from ic_explore.charts.figure import Figure
from ic_explore.data.missingness import CAVEAT, pattern_sentence
from ic_explore.data.reading_options import FLIPPED
from ic_explore.data.table import fingerprint
from ic_explore.runs.archive import saved_view
from ic_explore.runs.saved import open_run
from ic_explore.sources.advice import COMFORTABLE_VARIABLES, dropout_advice, suggestions
from ic_explore.sources.dataset import Dataset

_TRANSFORMS = {
    "zero_as_missing": ("Zero means missing", "For instruments that write 0 where they measured nothing."),
    "log2": ("Take log2", "Evens out a long right tail, as in intensities or counts."),
    "rank_normal": ("Rank-normal transform", "Gives every column a normal shape. Missing values stay missing."),
}


def your_data() -> None:
    if "file" not in st.session_state:
        shelf.restore_table(None)
    with st.sidebar:
        upload = chosen_upload()
        transforms, options = st.container(), reading_options(upload.identity)
        options |= chosen_schema(upload.identity)
        with st.expander("Open a saved run"):
            _open_saved_run()
    with transforms:
        flip = st.toggle(
            "Flip rows and columns",
            help="Samples must be in rows, and variables in columns.",
            **kept("flip", upload.identity),
        )
        uploads = [upload, *further_studies(upload.identity)]
    data = read_uploads(uploads, options)
    if flip:
        options["transpose"] = not options.get("transpose", _was_flipped(data))
        data = read_uploads(uploads, options)
    data = replace(data, notes=[note for note in data.notes if note not in accepted(upload.identity)])
    with transforms:
        data, steps = _transformed(data, upload)
    data, steps["kinds"] = with_chosen_kinds(data, upload.identity)
    top, long = st.container(), data
    with st.container(border=True):
        st.markdown("**What are the rows?**")
        data, steps["wide"] = with_chosen_shape(data, upload.identity, repr(as_own_files(uploads, options, steps)))
        data, steps["rows"] = with_chosen_rows(data, upload.identity, repr(as_own_files(uploads, options, steps)))
    data, steps["rules"] = with_chosen_rules(data, upload.identity)
    if upload.identity != "example":
        use_table(data, as_own_files(uploads, options, steps), upload.identity)
    with top:
        _headline(data, upload.identity, len(uploads) > 1)
    _describe(data, long if steps["wide"] else data, upload.identity)


def _was_flipped(data: Dataset) -> bool:
    return any(as_note(note).topic == FLIPPED for note in data.notes)


def _transformed(data: Dataset, upload: Upload) -> tuple[Dataset, dict[str, Any]]:
    steps: dict[str, Any] = {"transforms": []}
    for name, (label, about) in _TRANSFORMS.items():
        if st.toggle(label, help=about, **kept(name, upload.identity)):
            with explained():
                data = getattr(data, name)()
                steps["transforms"].append(name)
    about = f"By variance, after the transforms. A network is quick up to about {COMFORTABLE_VARIABLES:,}."
    if keep := st.number_input(
        "Most variable columns to keep",
        2,
        value=None,
        step=100,
        placeholder="All",
        help=about,
        **kept("keep", upload.identity),
    ):
        data = data.most_variable(keep)
        steps["most_variable"] = keep
    return data, steps


def _headline(data: Dataset, identity: str, several: bool) -> None:
    if example := identity == "example":
        st.info("This is the bundled bfi file, as an example. Drop your own file in the box in the sidebar.")
    st.header(plain(data.summary()), anchor=False)
    st.markdown(plain(_first_look_at(data).sentence))
    show_warnings([note for note in with_severity(data.notes, "warning") if note.topic != ROWS], identity)
    labels = {name: label for name, (label, _) in _TRANSFORMS.items()} | {
        "most_variable": "Most variable columns to keep"
    }
    if too_few := len(data.table) < FEWEST_SAMPLES:
        st.warning(f"A fit needs at least {FEWEST_SAMPLES} samples. If the samples are the columns, flip the table.")
    for name, reason in ({} if too_few else suggestions(data)).items():
        st.info(f"**Suggested at the side: {labels[name]}.** {plain(reason)}")
    if vanishing := dropout_advice(data):
        st.info(f"**Suggested on the model pages: Low values vanish (dropout).** {plain(vanishing)}")
    if not example and not too_few:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"Use {plain(data.name)} in:", width="content")
            if several:
                link = {"model": "integration", "data": "own"}
                st.page_link(
                    PAGES["Gene network"],
                    label="One network from all",
                    icon=":material/arrow_forward:",
                    query_params=link,
                )
            for page in (*PAGE_MODELS, "Sensitivity"):
                st.page_link(PAGES[page], label=page, icon=":material/arrow_forward:", query_params={"data": "own"})


def _describe(data: Dataset, as_read: Dataset, identity: str) -> None:
    """Kinds are those of the file's own columns, before it is made wide."""
    preview = replace(data, table=data.table.iloc[:200, :30], extra=data.extra.iloc[:200, :6]).with_extra()
    corner, holes = st.columns(2, gap="medium")
    with corner:
        show.table(preview, height=300)
        st.caption("The top left corner of the table, a row for each sample. Empty cells are missing.")
    with holes:
        show.chart(data.plot.holes())
    st.subheader("What each column is", anchor=False)
    columns_editor(as_read, identity)
    about = "Every guess and choice about the columns. Edit it if you like, and read the next such file by it."
    show.download("Save the schema", "schema.toml", lambda: as_read.schema.to_toml(), about)
    with st.expander("How it was read", expanded=True):
        show_notes([note.reworded(by_control(note)) for note in with_severity(data.notes, "info")])
    _first_look(data)
    if data.table.isna().to_numpy().any():
        one_assay = data.table.shape[1] >= 20
        show.charts([*[data.plot.abundance] * one_assay, data.plot.missing_by_variable, data.plot.missing_by_sample])


class _FirstLook(NamedTuple):
    sentence: str
    table: pd.DataFrame
    figure: Figure


def _first_look_at(data: Dataset) -> _FirstLook:
    def look() -> _FirstLook:
        return _FirstLook(pattern_sentence(data), data.missingness(), data.plot.patterns())

    if "file" not in st.session_state:
        return _of_the_example(fingerprint(data), look)
    if st.session_state.get("first look", (None,))[0] != (key := fingerprint(data)):
        st.session_state["first look"] = key, look()
    return st.session_state["first look"][1]


@st.cache_resource(max_entries=4, show_spinner=False)
def _of_the_example(key: str, _look: Callable[[], _FirstLook]) -> _FirstLook:
    return _look()


def _first_look(data: Dataset) -> None:
    _, table, figure = _first_look_at(data)
    if table.empty:
        return
    picture, listed = st.columns(2, gap="medium")
    with picture:
        show.chart(figure)
    with listed:
        st.markdown("**What goes with being missing?**")
        named = table.assign(share=(100 * table["share"]).round(1)).rename_axis("Variable")
        labels = {
            "missing": "Cells",
            "share": "%",
            "depends_on": "Depends on",
            "direction": "Missing",
            "q_value": "q-value",
        }
        show.table(named, labels, height=270)
        st.caption(CAVEAT)


def _open_saved_run() -> None:
    if (file := st.file_uploader("A run.icx file", key="saved run")) is None:
        return
    try:
        run = open_run(io.BytesIO(file.getvalue()), most_bytes())
    except InputError as error:
        st.error(plain(str(error)))
        return
    st.session_state[f"saved/{page_of(run.kind)}"] = run
    link = saved_view(io.BytesIO(file.getvalue())) | {"saved": shelf.keep_run(run)}
    st.switch_page(PAGES[page_of(run.kind)], query_params=link)
