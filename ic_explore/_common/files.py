"""Where the project's own files are, and writing that never leaves half a file."""

import functools
import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ic_explore._common.checks import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# The pages and the datasets sit beside the package in a clone, and inside it in a wheel.
SITE = PACKAGE / "_site" if (PACKAGE / "_site").is_dir() else PACKAGE.parent


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    target = Path(path).expanduser()
    scratch = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)


def check_writable(folder: Path) -> None:
    """Before long work, and without making the folder."""
    folder = folder.expanduser()
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {folder}: {nearest} is not a folder that you may write in. Choose another.")


@functools.cache
def code_fingerprint() -> str:
    """The same on any computer that has the same code."""
    paths = sorted((path.relative_to(PACKAGE).parts, path) for path in PACKAGE.rglob("*.py"))
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for parts, path in paths if parts[0] != "_site")
    return hashlib.sha256(b"".join(sources)).hexdigest()
