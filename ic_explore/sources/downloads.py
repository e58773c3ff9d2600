"""Finding a catalogue file: in IC_EXPLORE_DATA, then in the user's cache, then at its pinned address."""

import hashlib
import os
import time
import tomllib
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pooch

from ic_explore._common.checks import InputError
from ic_explore._common.files import SITE, replacing, write_file

_SECONDS_TO_RETRY = 7 * 24 * 3600
_failed: set[tuple[Path, str]] = set()  # also in memory, since the cache may be what cannot be written


@dataclass(frozen=True)
class Entry:
    """One table of datasets/catalogue.toml."""

    title: str
    about: str
    file: str
    credit: str
    licence: str
    address: str = ""
    sha256: str = ""

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


CATALOGUE = {
    name: Entry(**fields)
    for name, fields in tomllib.loads((SITE / "datasets" / "catalogue.toml").read_text(encoding="utf-8")).items()
}


class DataUnavailableError(InputError):
    def __init__(self, entry: Entry, reason: str) -> None:
        super().__init__(
            f"{entry.file} is not on this computer, and {reason}. Download it from {entry.address} and put it in "
            "the folder that the environment variable IC_EXPLORE_DATA names."
        )
        self.entry, self.reason = entry, reason

    def __reduce__(self) -> tuple[type, tuple[Entry, str]]:
        return type(self), (self.entry, self.reason)


def cache_folder() -> Path:
    return Path(os.environ.get("IC_EXPLORE_CACHE") or pooch.os_cache("ic-explore"))


def locate(entry: Entry, *, download: bool = True) -> Path:
    if not entry.address:
        return SITE / "datasets" / entry.file
    own, cached = os.environ.get("IC_EXPLORE_DATA"), cache_folder() / entry.file
    damaged = ""
    for path in [*([Path(own).expanduser() / entry.file] if own else []), cached]:
        if path.is_file():
            if entry.matches(path.read_bytes()):
                return path
            damaged = f" (the copy at {path} fails its checksum)"
    if not download or _offline():
        raise DataUnavailableError(entry, f"IC_EXPLORE_OFFLINE forbids the download{damaged}")
    with replacing(cached) as scratch:
        try:
            pooch.HTTPDownloader(timeout=15)(entry.address, str(scratch), None)
        except OSError as error:  # the errors of requests are among these
            raise DataUnavailableError(entry, f"the download failed ({type(error).__name__}){damaged}") from error
        if not entry.matches(scratch.read_bytes()):
            raise DataUnavailableError(entry, f"the download did not match its checksum{damaged}")
    return cached


def locate_optional(entry: Entry) -> Path | None:
    """None if it cannot be had. A failed download is said once, and not tried again for a week."""
    failure = cache_folder() / f"{entry.file}.failed"
    try:
        recent = (
            time.time() - failure.stat().st_mtime < _SECONDS_TO_RETRY and failure.read_text("utf-8") == entry.address
        )
    except (OSError, ValueError):
        recent = False
    wanted = not (recent or _offline() or (failure, entry.address) in _failed)
    try:
        return locate(entry, download=wanted)
    except InputError as error:
        if wanted:
            _failed.add((failure, entry.address))
            with suppress(InputError):
                write_file(failure, entry.address)
            warnings.warn(f"Going on without an optional file. {error}", stacklevel=2)
        return None


def _offline() -> bool:
    return os.environ.get("IC_EXPLORE_OFFLINE", "") not in ("", "0")


def accept(entry: Entry, content: bytes) -> None:
    """Put a file that the user fetched into the cache."""
    if not entry.matches(content):
        raise InputError(f"That is not {entry.file}: its checksum differs. Download it again from {entry.address}.")
    write_file(cache_folder() / entry.file, content)
