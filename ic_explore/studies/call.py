"""One step in making a data set, or one analysis of a run. It is both run and printed, so the two cannot differ."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Call(NamedTuple):
    function: Callable[..., Any]  # a method, or a function of the library
    arguments: tuple[Any, ...] = ()
    keywords: Mapping[str, Any] = {}
    of: str = "data"  # in a script, the name of what it is applied to,
    gives: str = "data"  # and of its result, if that is kept

    def made(self, subject: Any) -> Any:
        return self.function(*([] if subject is None else [subject]), *self.arguments, **self.keywords)

    def code(self, first: bool = False) -> str:
        arguments = [*map(repr, self.arguments), *(f"{name}={value!r}" for name, value in self.keywords.items())]
        name, kept = self.function.__name__, f"{self.gives} = " * bool(self.gives)
        if "." in self.function.__qualname__:
            return f"{kept}{self.of}.{name}({', '.join(arguments)})"
        return f"{kept}ic.{name}({', '.join(arguments if first else [self.of, *arguments])})"
