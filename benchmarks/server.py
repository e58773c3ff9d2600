"""An app of our own on 127.0.0.1, for the length of a benchmark."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil


class Server(NamedTuple):
    address: str
    process: psutil.Process

    def megabytes(self) -> float:
        """Resident memory, of the app and of its workers."""
        total = 0
        for process in (self.process, *self.process.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
        return total / 2**20


@contextmanager
def serving(**environment: str) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "ic_explore", "--headless", f"--port={port}"]
    with subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL) as app:
        try:
            while app.poll() is None:
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            yield Server(f"http://127.0.0.1:{port}", psutil.Process(app.pid))
        finally:
            app.terminate()
