"""One line of the making of a data set. It is both run and printed, so the two cannot differ."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = {}

    def made(self, data: Any) -> Any:
        return self.function(*([] if data is None else [data]), *self.arguments, **self.keywords)

    def code(self, first: bool) -> str:
        arguments = [*map(repr, self.arguments), *(f"{name}={value!r}" for name, value in self.keywords.items())]
        if self.function.__qualname__.startswith("Dataset."):
            return f"data = data.{self.function.__name__}({', '.join(arguments)})"
        return f"data = ic.{self.function.__name__}({', '.join(arguments if first else ['data', *arguments])})"
