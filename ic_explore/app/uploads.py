"""The visitor's files: taking them, reading them, and handing the table to the other pages."""

import copy
import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from ic_explore._common.checks import InputError, listing
from ic_explore._common.notes import as_note
from ic_explore.app import shelf
from ic_explore.app.capacity import most_upload_bytes
from ic_explore.app.corrections import declared_for
from ic_explore.app.frame import PAGES, plain
from ic_explore.app.reading_form import by_control, control_values, kept
from ic_explore.app.session import OwnTable, own_table
from ic_explore.app.sharing import is_shared
from ic_explore.data.schema import as_entries
from ic_explore.data.schema_file import parse_schema
from ic_explore.sources import limits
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


class Upload(NamedTuple):
    name: str
    content: bytes
    identity: str  # widgets carry it in their keys, so that a new file starts with fresh guesses
    sha256: str = ""

    @classmethod
    def of(cls, file: Any) -> "Upload":
        return cls(file.name, file.getvalue(), file.file_id, content_hash(file.getvalue()))


def chosen_upload() -> Upload:
    """The visitor's file, or else the example."""
    most = most_upload_bytes() // 2**20
    st.file_uploader("Your table", key="upload", on_change=_take_upload, max_upload_size=most, help=_FORMATS)
    if "file" in st.session_state and st.session_state["upload"] is None:  # the box forgets it with the page
        st.button(plain(f"Stop using {st.session_state['file'].name}"), on_click=shelf.forget_table)
    return st.session_state.get("file") or Upload("bfi.csv", locate(CATALOGUE["bfi"]).read_bytes(), "example")


def _take_upload() -> None:
    if (file := st.session_state["upload"]) is None:  # this is called only when the visitor removes it
        shelf.forget_table()
    else:
        st.session_state["file"] = Upload.of(file)
        st.session_state["table token"] = shelf.new_token()
        for page in PAGES:  # their links were of the table before
            st.session_state.get(f"address/{page}", {}).get("given", {}).pop("table", None)


def chosen_schema(identity: str) -> dict[str, Any]:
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


def as_own_files(uploads: list[Upload], options: Mapping[str, Any], steps: Mapping[str, Any]) -> OwnFiles:
    names, hashes = tuple(upload.name for upload in uploads), tuple(upload.sha256 for upload in uploads)
    return OwnFiles(names, hashes, dict(options), copy.deepcopy({name: step for name, step in steps.items() if step}))


def use_table(data: Dataset, files: OwnFiles, identity: str) -> None:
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
    data = prepared(read_uploads(uploads, files.read), steps)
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
    use_table(data, as_own_files(uploads, files.read, steps), upload.identity)


def read_uploads(uploads: list[Upload], options: Mapping[str, Any]) -> Dataset:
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


def further_studies(identity: str) -> list[Upload]:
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
