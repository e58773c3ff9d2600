"""What the built-in models have in common, beyond what the loop needs."""

from collections.abc import Callable
from typing import Any, Self

from ic_explore._common.compute import Array


class BuiltInModel:
    _known: dict[str, Array]  # what `_once` has worked out; all copies of a run share it

    def _once(self, name: str, compute: Callable[[], Array]) -> Array:
        """A result of the data and the options alone. A saved run holds it if it took the user's own C-step."""
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def _standing_in(self, state: Any) -> Self:
        """The model for side work, such as choosing the fill, which must not need a user's own C-step.

        A saved run lacks that function, so a stand-in keeps the edges or covariates that it found in `state`.
        """
        return self
