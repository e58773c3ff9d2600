"""From settings to a run, and to the Python that gives the same run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ic_explore._common.checks import InputError, check_choice, nearest
from ic_explore.chain.run import Schedule
from ic_explore.data.catalogue import LOADERS, load_dataset
from ic_explore.data.dataset import Dataset
from ic_explore.data.deletion import delete_cells
from ic_explore.data.simulate import simulate_graph, simulate_regression
from ic_explore.data.simulate_groups import (
    simulate_mixed_regression,
    simulate_mixture,
    simulate_ratings,
    simulate_sources,
)
from ic_explore.models.integration import stack_sources
from ic_explore.models.pair import PairRun, simulate_pair
from ic_explore.models.result import ModelRun
from ic_explore.models.saved import RUN_TYPES
from ic_explore.studies.settings import DATA_DEFAULTS, OWN, SETTINGS

_SIMULATED_ONLY = ("n", "p", "signal", "customers", "items", "correlation")
_REAL_ONLY = ("variables", "response", "customer", "item", "group")
_SCHEDULE = ("iterations", "burn_in", "chains", "start", "seed")
_NOT_OPTIONS = (*_SIMULATED_ONLY, *_SCHEDULE, "data", "variables", "rate", "mechanism", "q", "shift")


class Call(NamedTuple):
    """One line of the making of a data set. It is both run and printed, so the two cannot differ."""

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


def defaults(model: str, data: str) -> dict[str, Any]:
    values = {name: setting.default for name, setting in SETTINGS[model].items()} | {"data": data}
    if "rate" in values and (data == OWN or data in LOADERS):
        values["rate"] = 0.0  # real data bring their own holes
    return values | DATA_DEFAULTS.get((model, data), {})


@dataclass(frozen=True)
class Recipe:
    """A model with a value for each of its settings. `own` is the user's table, where the data are "own"."""

    model: str
    values: Mapping[str, Any]
    own: Dataset | None = None

    @classmethod
    def of(cls, model: str, given: Mapping[str, Any], own: Dataset | None = None) -> Self:
        check_choice("model", model, SETTINGS)
        known, checked = SETTINGS[model], {}
        for name, value in given.items():
            if name not in known:
                hint = nearest(name, known) or f" Its settings are {', '.join(known)}."
                raise InputError(f"The {model} model has no setting {name!r}.{hint}")
            checked[name] = known[name].checked(name, value)
        return cls(model, defaults(model, checked.get("data", known["data"].default)) | checked, own)

    def but(self, **changes: Any) -> Self:
        return replace(self, values={**self.values, **changes})

    @property
    def simulated(self) -> bool:
        return self.values["data"] != OWN and self.values["data"] not in LOADERS

    def matters(self, name: str) -> bool:
        """Whether a setting has any effect, given the others."""
        values, estimator = self.values, self.values.get("estimator")
        if name in _SIMULATED_ONLY or (name == "rate" and self.model == "random-coefficients"):
            return self.simulated
        if name in _REAL_ONLY:
            return not self.simulated
        tests = estimator in ("stepwise", "psi")
        conditions = {
            "null": tests,
            "level": tests,
            "q": tests,
            "screening_level": estimator == "psi",
            "penalty": not tests,
            "bic_weight": not tests and not values.get("penalty") and values.get("tuning") != "cv",
            "graph_estimator": values.get("covariates") == "graph",
            "subsample": values.get("method") == "icc",
        }
        return conditions.get(name, True)

    def chain_key(self) -> tuple[Any, ...]:
        """Equal for recipes that give the same chain, however long it runs and however it is read."""
        read = ("iterations", "burn_in", "q", "shift")
        return self.model, tuple((k, v) for k, v in self.values.items() if k not in read and self.matters(k))

    def changed(self) -> dict[str, Any]:
        """The settings that a link must carry."""
        usual = defaults(self.model, self.values["data"]) | {"data": SETTINGS[self.model]["data"].default}
        return {name: value for name, value in self.values.items() if value != usual[name] and self.matters(name)}

    def dataset(self) -> Dataset:
        if self.values["data"] == OWN and self.own is None:
            raise InputError("These settings are for your own table, and none was given. Load one first.")
        data: Any = self.own if self.values["data"] == OWN else None
        for call in self._calls():
            data = call.made(data)
        return stack_sources(data) if self.model == "integration" else data

    def begin(self) -> Any:
        """The run at iteration 0."""
        data, options = self.dataset(), self._options()
        if self.model == "pair":
            return PairRun(data, options["method"], Schedule(**self.schedule()))
        run_type = RUN_TYPES[self.model]
        if "response" in self.values:
            options.setdefault("response", data.response)
        return run_type(data, run_type.options_type(**options), Schedule(**self.schedule()))

    def code(self, own_code: str = "") -> str:
        """`own_code` is the Python that reads the user's table into `data`."""
        own = self.values["data"] == OWN
        lines = [call.code(k == 0 and not own) for k, call in enumerate(self._calls())]
        return "\n".join(["import ic_explore as ic\n", *([own_code] if own else []), *lines, self.fit_code("run")])

    def fit_code(self, variable: str) -> str:
        keywords = {**self._options(), **self.schedule()}
        arguments = "".join(f"    {name}={value!r},\n" for name, value in keywords.items())
        function = "fit_pair" if self.model == "pair" else RUN_TYPES[self.model].function
        return f"{variable} = ic.{function}(\n    data,\n{arguments})"

    def read(self, run: ModelRun) -> Any:
        """The run as the shift asks for it."""
        return run.shifted(self.values["shift"]) if self.values.get("shift") else run  # type: ignore[attr-defined]

    def _calls(self) -> list[Call]:
        values, source = self.values, self.values["data"]
        calls = [self._simulation()] if self.simulated else [] if source == OWN else [Call(load_dataset, (source,))]
        response = values.get("response") if not self.simulated else None
        if source == "bardet-biedl":
            calls.append(Call(Dataset.standardised))  # as in the paper
        if response:
            calls.append(Call(Dataset.with_response, (response,)))
        if values.get("variables") and not self.simulated:
            calls.append(Call(Dataset.most_variable, (values["variables"],)))
        if self.model in ("graph", "regression") and values["rate"]:
            calls.append(Call(delete_cells, (values["rate"], values["mechanism"]), {"seed": values["seed"]}))
        return calls

    def _simulation(self) -> Call:
        values = self.values
        keywords = {name: values[name] for name in (*_SIMULATED_ONLY, "seed") if name in values}
        if self.model == "integration":
            sizes = tuple(keywords["n"] * quarters // 4 for quarters in (3, 4, 5))
            del keywords["n"]
            return Call(simulate_sources, (values["data"],), {"sizes": sizes, "rate": values["rate"], **keywords})
        if self.model == "pair":
            return Call(simulate_pair, (), {"rate": values["rate"], "mechanism": values["mechanism"], **keywords})
        if self.model == "random-coefficients":
            return Call(simulate_ratings, (), {"rated": round(1 - values["rate"], 10), **keywords})
        if self.model in ("graph", "regression"):
            return Call(simulate_graph if self.model == "graph" else simulate_regression, (values["data"],), keywords)
        return Call(simulate_mixture if self.model == "mixture" else simulate_mixed_regression, (), keywords)

    def _options(self) -> dict[str, Any]:
        unset = {"null": "usual", "penalty": 0.0, "response": ""}
        options = {
            name: value
            for name, value in self.values.items()
            if name not in _NOT_OPTIONS and unset.get(name) != value
            if self.matters(name) or name in ("customer", "item", "group")
        }
        priors = {name: options.pop(name) for name in list(options) if name.startswith("prior_")}
        usual = SETTINGS[self.model]
        changed = {name.removeprefix("prior_"): value for name, value in priors.items() if value != usual[name].default}
        return options | ({"priors": changed} if changed else {})

    def schedule(self) -> dict[str, Any]:
        return {name: self.values[name] for name in _SCHEDULE if self.values.get(name, -1) != -1}
