"""One state made of several: the groups of a mixture, or the tables of an integration."""

from typing import Any

from ic_explore.chain.loop import State


def numbered(state: State, number: int) -> dict[str, Any]:
    # The number goes last, so that "_" and "note" keep their meaning at the front.
    return {f"{name}/{number}": value for name, value in state.items()}


def part(state: State, number: int) -> dict[str, Any]:
    ending = f"/{number}"
    return {name.removesuffix(ending): value for name, value in state.items() if name.endswith(ending)}
