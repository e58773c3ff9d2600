"""The `ic-explore` command. It imports the library only for a command that needs it, so that help comes at once."""

import atexit
import gc
import importlib
import io
import runpy
import sys
from typing import Annotated

import typer

from ic_explore._common.checks import InputError
from ic_explore._common.files import SITE
from ic_explore._common.version import __version__

# Each is the function of that name in commands/actions.py.
_COMMANDS = {
    "inspect": "Say how a file was read.",
    "graph": "Learn which variables are directly linked.",
    "regress": "Select the covariates that explain a response.",
    "reproduce": "Run the paper's designs, and print our figures beside the published ones.",
    "sweep": "Run a sensitivity study. After an interruption, the same command goes on.",
}


def open_app(
    context: typer.Context,
    port: Annotated[
        int | None, typer.Option(help="By default 8501, or the next that is free.", min=1, max=65535)
    ] = None,
    host: Annotated[str, typer.Option(help="0.0.0.0 shares the app with your network. It has no login.")] = "127.0.0.1",
    headless: Annotated[bool, typer.Option("--headless", help="Do not open a browser.")] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Watch, teach and use the imputation-consistency algorithm. Without a command, it opens the app."""
    if version:
        typer.echo(__version__)
    elif context.invoked_subcommand is None:
        options = {
            "server.address": host,
            "server.headless": headless,
            "server.showEmailPrompt": False,
            "browser.gatherUsageStats": False,
            # Named, so that Streamlit does not look up this computer's public address.
            "browser.serverAddress": "localhost" if host in ("0.0.0.0", "::") else host,
            **({"server.port": port} if port else {}),
        }
        importlib.import_module("ic_explore.app.frame").warm_up.start()  # now, and not when the first visitor comes
        sys.argv = ["streamlit", "run", str(SITE / "streamlit_app.py"), *(f"--{k}={v}" for k, v in options.items())]
        runpy.run_module("streamlit", run_name="__main__")


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(open_app)
    for name, about in _COMMANDS.items():
        command = (
            getattr(importlib.import_module("ic_explore.commands.actions"), name) if name in arguments else lambda: None
        )
        app.command(name, help=about)(command)
    return app


def main() -> None:
    atexit.register(gc.freeze)  # a last collection of all that is imported would take half a second
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding
    try:
        _application(sys.argv[1:])(prog_name="ic-explore")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)
