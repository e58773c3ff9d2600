"""What the built-in models have in common, beyond what the loop needs."""

from typing import Any, Self


class BuiltInModel:
    def _standing_in(self, state: Any) -> Self:
        """The model for side work, such as choosing the fill, which must not need a user's own C-step.

        A saved run lacks that function, so a stand-in keeps the edges or covariates that it found in `state`.
        """
        return self
