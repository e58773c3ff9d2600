"""AnnData's files. The library is optional, and is imported only for them."""

import io
from types import SimpleNamespace

from ic_explore._common.checks import InputError, listing
from ic_explore.data.foreign import annotated_matrix_parts
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.reading_options import Reading
from ic_explore.sources.reading.source import check_unpacked

HDF5 = b"\x89HDF\r\n"


def read_h5ad(content: bytes, reading: Reading) -> GuessedTable:
    try:
        import anndata.io
        import h5py
    except ImportError as error:
        raise InputError("An .h5ad file needs the anndata package: pip install anndata. Or save a CSV.") from error
    if refused := [name for name in reading.given if name not in ("sheet", "zero_as_missing")]:
        raise InputError(f"An .h5ad file says how it is laid out, so these options do not apply: {listing(refused)}.")

    def stored_bytes(group: h5py.Group, name: str) -> int:
        """HDF5 can point at other files of this computer, which an upload must not read."""
        own = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(own, h5py.Group):
            return sum(stored_bytes(own, part) for part in own)
        if own is None or own.external or own.is_virtual:
            raise InputError(f"The HDF5 file does not itself hold {name}. Save it with AnnData's write_h5ad.")
        return own.nbytes

    with h5py.File(io.BytesIO(content)) as file:
        where = "X" if reading.sheet is None else f"layers/{reading.sheet}"
        check_unpacked(sum(stored_bytes(file, name) for name in ("obs", "var", where.partition("/")[0])))
        layers = list(file["layers"]) if isinstance(file.get("layers", getlink=True), h5py.HardLink) else []
        if reading.sheet not in (None, *layers):
            raise InputError(f"The file has no layer {reading.sheet!r}. Its layers are {listing(layers) or 'none'}.")
        obs, var = (anndata.io.read_elem(file[name]) for name in ("obs", "var"))
        matrix = SimpleNamespace(X=anndata.io.read_elem(file[where]), obs=obs, var=var)
    reading.guessed(f"Read {where} of an AnnData file{f'; its layers are {listing(layers)}' * bool(layers)}", "sheet")
    parts = annotated_matrix_parts(matrix)
    reading.notes.extend(parts["notes"])
    return GuessedTable(**parts)
