"""Was my file read correctly, and what is missing in it?"""

import copy
import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, listing
from ic_explore._common.notes import ROWS, as_note, with_severity
from ic_explore.app import shelf, show
from ic_explore.app.capacity import most_bytes, most_upload_bytes
from ic_explore.app.columns_form import columns_editor, with_chosen_kinds, with_chosen_rules
from ic_explore.app.corrections import declared_for
from ic_explore.app.frame import PAGE_MODELS, PAGES, explained, page_of, plain, show_notes
from ic_explore.app.reading_form import accepted, by_control, control_values, kept, reading_options, show_warnings
from ic_explore.app.rows_form import with_chosen_rows, with_chosen_shape
from ic_explore.app.session import OwnTable, own_table
from ic_explore.app.sharing import is_shared
from ic_explore.charts.figure import Figure
from ic_explore.data.missingness import CAVEAT, pattern_sentence
from ic_explore.data.reading_options import FLIPPED
from ic_explore.data.schema import as_entries
from ic_explore.data.schema_file import parse_schema
from ic_explore.data.table import fingerprint
from ic_explore.runs.archive import saved_view
from ic_explore.runs.saved import open_run
from ic_explore.sources import limits
from ic_explore.sources.advice import COMFORTABLE_VARIABLES, dropout_advice, suggestions
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.downloads import CATALOGUE, locate
from ic_explore.sources.reading.reader import read_table
from ic_explore.studies.own_files import OwnFiles, content_hash, prepared
from ic_explore.studies.settings import OWN

_FORMATS = (
    "CSV, TSV or other text, gzipped or not; Excel; Parquet; R, SPSS, Stata, SAS or AnnData files; the tables of GEO, "
    "MaxQuant, FragPipe, DIA-NN, MS-DIAL, featureCounts and others. "
    "It stays on the computer that runs this app."
)
_FURTHER, _MOST_FURTHER = "further files", 9
_TRANSFORMS = {
    "zero_as_missing": ("Zero means missing", "For instruments that write 0 where they measured nothing."),
    "log2": ("Take log2", "Evens out a long right tail, as in intensities or counts."),
    "rank_normal": ("Rank-normal transform", "Gives every column a normal shape. Missing values stay missing."),
}


class Upload(NamedTuple):
    name: str
    content: bytes
    identity: str  # widgets carry it in their keys, so that a new file starts with fresh guesses
    sha256: str = ""

    @classmethod
    def of(cls, file: Any) -> "Upload":
        return cls(file.name, file.getvalue(), file.file_id, content_hash(file.getvalue()))


def your_data() -> None:
    if "file" not in st.session_state:
        shelf.restore_table(None)
    with st.sidebar:
        most = most_upload_bytes() // 2**20
        st.file_uploader("Your table", key="upload", on_change=_take_upload, max_upload_size=most, help=_FORMATS)
        if "file" in st.session_state and st.session_state["upload"] is None:  # the box forgets it with the page
            st.button(plain(f"Stop using {st.session_state['file'].name}"), on_click=shelf.forget_table)
        upload = st.session_state.get("file") or Upload("bfi.csv", locate(CATALOGUE["bfi"]).read_bytes(), "example")
        transforms, options = st.container(), reading_options(upload.identity)
        options |= _chosen_schema(upload.identity)
        with st.expander("Open a saved run"):
            _open_saved_run()
    with transforms:
        flip = st.toggle(
            "Flip rows and columns",
            help="Samples must be in rows, and variables in columns.",
            **kept("flip", upload.identity),
        )
        uploads = [upload, *_further_studies(upload.identity)]
    data = _read(uploads, options)
    if flip:
        options["transpose"] = not options.get("transpose", _was_flipped(data))
        data = _read(uploads, options)
    data = replace(data, notes=[note for note in data.notes if note not in accepted(upload.identity)])
    with transforms:
        data, steps = _transformed(data, upload)
    data, steps["kinds"] = with_chosen_kinds(data, upload.identity)
    top, long = st.container(), data
    with st.container(border=True):
        st.markdown("**What are the rows?**")
        data, steps["wide"] = with_chosen_shape(data, upload.identity, repr(_described(uploads, options, steps)))
        data, steps["rows"] = with_chosen_rows(data, upload.identity, repr(_described(uploads, options, steps)))
    data, steps["rules"] = with_chosen_rules(data, upload.identity)
    if upload.identity != "example":
        _use(data, _described(uploads, options, steps), upload.identity)
    with top:
        _headline(data, upload.identity, len(uploads) > 1)
    _describe(data, long if steps["wide"] else data, upload.identity)


def _take_upload() -> None:
    if (file := st.session_state["upload"]) is None:  # this is called only when the visitor removes it
        shelf.forget_table()
    else:
        st.session_state["file"] = Upload.of(file)
        st.session_state["table token"] = shelf.new_token()
        for page in PAGES:  # their links were of the table before
            st.session_state.get(f"address/{page}", {}).get("given", {}).pop("table", None)


def _chosen_schema(identity: str) -> dict[str, Any]:
    """The uploaded schema, as an option of the reader.

    An uploader forgets its file when the page is left, so the schema is kept apart.
    """
    key = f"schema/{identity}"

    def take() -> None:
        st.session_state.pop(key, None)
        if (file := st.session_state[f"{key}/upload"]) is not None:
            try:
                st.session_state[key] = as_entries(parse_schema(file.getvalue()))
            except InputError as error:
                st.session_state[f"{key}/problem"] = str(error)

    with st.expander("Read by a saved schema", expanded=key in st.session_state):
        about = "The columns are then read as it says, and nothing about them is guessed."
        st.file_uploader("A schema.toml file", key=f"{key}/upload", on_change=take, max_upload_size=5, help=about)
        if problem := st.session_state.pop(f"{key}/problem", None):
            st.error(plain(problem))
        if key in st.session_state:
            st.button("Guess again", on_click=st.session_state.pop, args=(key,))
    return {"schema": st.session_state[key]} if key in st.session_state else {}


def _was_flipped(data: Dataset) -> bool:
    return any(as_note(note).topic == FLIPPED for note in data.notes)


def _described(uploads: list[Upload], options: Mapping[str, Any], steps: Mapping[str, Any]) -> OwnFiles:
    names, hashes = tuple(upload.name for upload in uploads), tuple(upload.sha256 for upload in uploads)
    return OwnFiles(names, hashes, dict(options), copy.deepcopy({name: step for name, step in steps.items() if step}))


def _use(data: Dataset, files: OwnFiles, identity: str) -> None:
    if (own := own_table()) is None or own.files != files or own.data.notes != data.notes:
        st.session_state["own table"] = OwnTable(data, files)
    shelf.keep_table(identity)


def take_preparation(files: OwnFiles) -> None:
    """Read and prepare the visitor's upload as a study file says, and set this page's controls to match."""
    if (upload := st.session_state.get("file")) is None:
        raise InputError(
            f"The study is of {listing(files.names)}. Load that on the Your data page, and then the study."
        )
    of, further = st.session_state.get(_FURTHER, ("", []))
    uploads = [upload, *(further if of == upload.identity else [])]
    if files.sha256 and files.sha256 != tuple(own.sha256 for own in uploads):
        raise InputError(
            f"The study was saved with other content in {listing(files.names)} than you have loaded. Load that on the "
            "Your data page, or delete the study's line sha256 to run it on yours."
        )
    if not (files.sha256 or files.read or files.prepare):
        return  # it says nothing of the table, so the visitor's stands in as it is
    values, steps = control_values({k: v for k, v in files.read.items() if k != "schema"}), files.prepare
    if not isinstance(files.read.get("schema", {}), Mapping):  # a path would be of this computer
        raise InputError("The study names a schema's file, which the app does not open. Run it with ic-explore sweep.")
    if "order" in steps:
        raise InputError("The study takes its steps in an order of its own. Run it with ic-explore sweep.")
    data = prepared(_read(uploads, files.read), steps)
    values |= {"keep": steps.get("most_variable")}
    values |= dict.fromkeys(steps.get("transforms", ()), True) | dict(steps.get("rows", {}))
    values |= {f"wide {role}": name for role, name in steps.get("wide", {}).items()}
    values |= {f"rule/{column}/{not on}": on for column, on in steps.get("rules", {}).items()}
    upload = st.session_state["file"] = upload._replace(identity=shelf.new_token())  # fresh controls
    st.session_state.update({kept(name, upload.identity)["key"]: value for name, value in values.items()})
    st.session_state.update(
        {f"kinds/{upload.identity}": dict(steps.get("kinds", {})), _FURTHER: (upload.identity, uploads[1:])}
    )
    if "schema" in files.read:
        st.session_state[f"schema/{upload.identity}"] = files.read["schema"]
    declared_for(OWN).clear()
    _use(data, _described(uploads, files.read, steps), upload.identity)


def _read(uploads: list[Upload], options: Mapping[str, Any]) -> Dataset:
    """The last two readings are remembered: the guess and its flip."""
    if uploads[0].identity == "example" and not options:
        return _example(uploads[0].content)
    key = tuple((upload.name, upload.sha256) for upload in uploads), repr(options)
    if key not in (readings := st.session_state.setdefault("readings", {})):
        files = [io.BytesIO(upload.content) for upload in uploads]
        for file, upload in zip(files, uploads):
            file.name = upload.name
        with st.spinner("Reading"), limits.at_most(most_upload_bytes() if is_shared() else None):
            try:
                data = read_table(files, **options)
            except InputError as error:
                raise InputError(by_control(str(error))) from error
        data = replace(data, notes=[as_note(note).reworded(by_control(note)) for note in data.notes])
        readings = st.session_state["readings"] = dict(list(readings.items())[-1:]) | {key: data}
    return readings[key]


@st.cache_resource(show_spinner=False)
def _example(content: bytes) -> Dataset:
    """A whole class opens this page on it."""
    data = read_table(content)
    return replace(data, name="bfi.csv", notes=[as_note(note).reworded(by_control(note)) for note in data.notes])


def _further_studies(identity: str) -> list[Upload]:
    """An uploader forgets its files when the page is left, so they are kept beside the first."""

    def take() -> None:
        files = [*(own for own in further if own.identity not in shown), *map(Upload.of, st.session_state[key])]
        st.session_state[_FURTHER] = identity, files[:_MOST_FURTHER]

    if identity == "example":
        return []
    of, further = st.session_state.get(_FURTHER, ("", []))
    further, key = further if of == identity else [], f"further/{identity}"
    shown = {file.file_id for file in st.session_state.get(key) or ()}  # the others are from an earlier visit
    with st.expander("Further studies", expanded=bool(further)):
        about = "Tables of the same variables. They are read as the first is, and set one under another."
        st.file_uploader(
            "More tables", accept_multiple_files=True, key=key, on_change=take, help=about,
            max_upload_size=most_upload_bytes() // 2**20,
        )  # fmt: skip
        if any(own.identity not in shown for own in further):
            st.button(
                plain(f"Stop using {listing(file.name for file in further)}"),
                on_click=st.session_state.pop,
                args=(_FURTHER,),
            )
    return further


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
