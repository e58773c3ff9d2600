"""Finding a catalogue file: in IC_EXPLORE_DATA, then in the user's cache, then at its pinned address."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import pooch

from ic_explore._common.checks import InputError
from ic_explore._common.files import SITE, replacing, write_file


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
    if not download or os.environ.get("IC_EXPLORE_OFFLINE", "") not in ("", "0"):
        raise DataUnavailableError(entry, f"IC_EXPLORE_OFFLINE forbids the download{damaged}")
    with replacing(cached) as scratch:
        try:
            pooch.HTTPDownloader(timeout=15)(entry.address, str(scratch), None)
        except OSError as error:  # the errors of requests are among these
            raise DataUnavailableError(entry, f"the download failed ({type(error).__name__}){damaged}") from error
        if not entry.matches(scratch.read_bytes()):
            raise DataUnavailableError(entry, f"the download did not match its checksum{damaged}")
    return cached


def accept(entry: Entry, content: bytes) -> None:
    """Put a file that the user fetched into the cache."""
    if not entry.matches(content):
        raise InputError(f"That is not {entry.file}: its checksum differs. Download it again from {entry.address}.")
    write_file(cache_folder() / entry.file, content)
