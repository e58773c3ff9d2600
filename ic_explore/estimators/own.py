"""A user's own C-step: a function, or an estimator in scikit-learn's style."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from scipy import sparse

from ic_explore._common.checks import CStepError, InputError, check_choice
from ic_explore._common.compute import Array

_PREFIX = "own:"
_LONGEST_NAME = 80


class Fits(Protocol):
    def fit(self, *arrays: Any, **keywords: Any) -> Any: ...


# What `estimator=` takes: the name of a built-in one, a function, or an object to fit.
Estimator: TypeAlias = str | Callable[..., Any] | Fits


class OwnStep(str):
    """Its text, "own:" and a name, stands for it in tables and files. Only that is ever stored, never the function."""

    given: Any  # None where it was read from a file

    def __new__(cls, text: str, given: Any = None) -> Self:
        step = super().__new__(cls, text)
        step.given = given
        return step

    @property
    def name(self) -> str:
        return self.removeprefix(_PREFIX)

    def require(self) -> None:
        if self.given is None:
            raise InputError(
                f"This needs your own C-step, {self.name}, and files never hold code. Give it again in Python: "
                "ic.load_run(path, estimator=...) for a run, or as the estimator among a study's settings."
            )

    def call(self, arrays: tuple[Array, ...], attribute: str, shape: tuple[int, ...], what: str) -> Array:
        """The function's result, or the fitted object's `attribute`, as finite numbers of that shape."""
        self.require()
        copies = [np.array(array) for array in arrays]  # the function may write to them
        try:
            if hasattr(self.given, "fit"):
                fitted = copy.deepcopy(self.given)  # so that no fit depends on an earlier one
                fitted.fit(*copies)
            else:
                result = self.given(*copies)
        except Exception as error:
            raise self.failure(f"raised {type(error).__name__}: {error}") from error
        if hasattr(self.given, "fit"):
            if not hasattr(fitted, attribute):
                raise self.failure(f"has no {attribute} after fit, and that is where {what} must be.")
            result = getattr(fitted, attribute)
        return self._checked(result, shape, what)

    def _checked(self, result: Any, shape: tuple[int, ...], what: str) -> Array:
        try:
            if result is None or np.iscomplexobj(result):
                raise TypeError
            values = np.array(result.toarray() if sparse.issparse(result) else result, dtype=float)
        except (TypeError, ValueError):
            raise self.failure(f"gave {type(result).__name__}, not real numbers. It must give {what}.") from None
        if np.squeeze(values).shape != tuple(size for size in shape if size > 1):
            raise self.failure(f"gave the shape {values.shape}, and {what} must have the shape {shape}.")
        if not np.isfinite(values).all():
            raise self.failure(f"gave NaN or infinity in {what}.")
        return values.reshape(shape)

    def failure(self, what_it_did: str) -> CStepError:
        return CStepError(f"your own C-step, {self.name}, {what_it_did}")


def named_or_own(argument: str, given: Any, built_in: Mapping[str, Any]) -> str:
    """The name of a built-in estimator, or else the user's own as an `OwnStep`."""
    if isinstance(given, OwnStep):
        return given
    if isinstance(given, str) and given.startswith(_PREFIX):
        return OwnStep(given)
    if inspect.isclass(given):
        raise InputError(f"{argument} is the class {given.__name__}. Give an instance: {given.__name__}().")
    if hasattr(given, "fit"):
        return OwnStep(_PREFIX + _name(given), copy.deepcopy(given))
    if callable(given):
        return OwnStep(_PREFIX + _name(given), given)
    check_choice(argument, given, built_in)
    return given


def _name(given: Any) -> str:
    if hasattr(given, "get_params"):  # scikit-learn prints its estimators with their settings
        return " ".join(repr(given).split())[:_LONGEST_NAME]
    inner = getattr(given, "func", given)  # of a functools.partial
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")[:_LONGEST_NAME]
