"""A Dask cluster, checked before any work is sent to it: a broken one would only make a sweep wait in silence."""

from typing import Any

from ic_explore._common.checks import InputError, listing
from ic_explore._common.files import code_fingerprint

SECONDS_FOR_WORKERS = 10


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Install it with: pip install "distributed"') from error
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one with: dask scheduler") from error


def check_cluster(client: Any) -> None:
    def fingerprint_there() -> str:  # defined here, so that it travels as code and runs where the package is absent
        import importlib

        try:
            return importlib.import_module("ic_explore._common.files").code_fingerprint()
        except ImportError:
            return ""
        except AttributeError:
            return "an older release"

    try:
        client.wait_for_workers(1, timeout=SECONDS_FOR_WORKERS)
    except TimeoutError as error:
        address = client.scheduler.address
        raise InputError(f"The Dask scheduler has no workers. Start some with: dask worker {address}") from error
    found = {f"the worker {address}": mark for address, mark in client.run(fingerprint_there).items()}
    found["the scheduler"] = client.run_on_scheduler(fingerprint_there)  # it unpacks each task too
    if lacking := [where for where, mark in found.items() if not mark]:
        raise InputError(f"IC Explore is not installed on {listing(lacking)}. Install this same version there.")
    if other := [where for where, mark in found.items() if mark != code_fingerprint()]:
        raise InputError(
            f"Other IC Explore code than this computer's runs on {listing(other)}, and would give other results. "
            "Install this same version there, and start it again."
        )
