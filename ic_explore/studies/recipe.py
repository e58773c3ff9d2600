"""The one description of an analysis. Links, study files, exported Python and cache keys are functions of it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ic_explore._common.checks import InputError, check_choice, nearest
from ic_explore._common.shift import Shift, of_columns
from ic_explore.chain.history import Schedule
from ic_explore.data.rows import ROLES
from ic_explore.sources.catalogue import load_dataset
from ic_explore.sources.dataset import Dataset
from ic_explore.studies.call import Call
from ic_explore.studies.own_files import OwnFiles
from ic_explore.studies.settings import OWN, is_simulated
from ic_explore.studies.specs import MODEL_SPECS, SETTINGS


def defaults(model: str, data: str, given: Container[str] = ()) -> dict[str, Any]:
    values = {name: setting.default for name, setting in SETTINGS[model].items()} | {"data": data}
    if "rate" in values and not is_simulated(data):
        values["rate"] = 0.0  # real data bring their own missing values
    values.update(s.implies for name, s in SETTINGS[model].items() if s.implies and name in given)
    return values | dict(MODEL_SPECS[model].data_defaults.get(data, {}))


@dataclass(frozen=True)
class Recipe:
    """A model with a value for each of its settings. `own` is the user's table, where the data are "own"."""

    model: str
    values: Mapping[str, Any]
    own: Dataset | None = None
    files: OwnFiles | None = None  # how `own` was read and prepared
    saved: Any = None  # a run from a file, which has its own data and settings
    position: int | None = None  # in half-steps from the start; None is the end
    selected: Mapping[str, str] = field(default_factory=dict)  # what is only displayed, such as the open module
    analyses: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # those of analyses.py that were asked for

    @classmethod
    def of(cls, model: str, given: Mapping[str, Any], own: Dataset | None = None) -> Self:
        check_choice("model", model, SETTINGS)
        known, checked = SETTINGS[model], {}
        for name, value in given.items():
            if name not in known:
                hint = nearest(name, known) or f" Its settings are {', '.join(known)}."
                raise InputError(f"The {model} model has no setting {name!r}.{hint}")
            checked[name] = known[name].checked(name, value)
        return cls(model, defaults(model, checked.get("data", known["data"].default), checked) | checked, own)

    def but(self, **changes: Any) -> Self:
        return replace(self, values={**self.values, **changes})

    @property
    def simulated(self) -> bool:
        return is_simulated(self.values["data"])

    @property
    def q(self) -> float:
        return self.values.get("q", 0.05)

    @property
    def adjusted(self) -> bool:
        return self.values.get("adjusted", True)

    @property
    def shift(self) -> Shift:
        return self.values.get("shift", 0.0) and of_columns(self.values["shift"], self.values["shifted"])

    def matters(self, name: str) -> bool:
        """Whether a setting has any effect, given the others."""
        setting = SETTINGS[self.model].get(name)
        return setting is None or setting.matters is None or setting.matters(self.values)

    def chain_key(self) -> tuple[Any, ...]:
        """Equal for recipes that give the same chain, however long it runs and however it is read."""
        read = ("iterations", "burn_in", *self._going_to("reading"))
        return self.model, tuple((k, v) for k, v in self.values.items() if k not in read and self.matters(k))

    def key(self) -> tuple[Any, ...]:
        """A key that, with `own` and `saved`, is equal for recipes that give the same numbers."""
        return self.chain_key(), self.position, tuple((self.schedule() | self._going_to("reading")).items())

    def what_is_run(self) -> str:
        """Equal for recipes that make the same calls, whatever their settings say."""
        reading = {name: value for name, value in self._going_to("reading").items() if name != "shifted"}
        return repr((self._calls(), self.values["data"], self._arguments(), self.schedule(), reading, self.shift))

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
        return MODEL_SPECS[self.model].as_dataset(data)

    def begin(self) -> Any:
        """The run at iteration 0, or as it was saved."""
        if self.saved is not None:
            return self.saved
        return MODEL_SPECS[self.model].begin(self.dataset(), self._arguments(), Schedule(**self.schedule()))

    def code(self, own_code: str = "") -> str:
        """`own_code` is the Python that reads the user's table into `data`, if the recipe lacks its files."""
        if self.saved is not None:
            plan = f"{self.values['iterations']}, {self.values['burn_in']}"
            return f'import ic_explore as ic\n\nrun = ic.load_run("run.icx").replanned({plan}).advance()'
        own_code = self.files.code() if self.files else own_code
        own = self.values["data"] == OWN
        lines = [call.code(k == 0 and not own) for k, call in enumerate(self._calls())]
        return "\n".join(["import ic_explore as ic\n", *([own_code] if own else []), *lines, self.fit_code("run")])

    def fit_code(self, variable: str) -> str:
        arguments = "".join(f"    {name}={value!r},\n" for name, value in (self._arguments() | self.schedule()).items())
        return f"{variable} = ic.{MODEL_SPECS[self.model].run_type.function}(\n    data,\n{arguments})"

    def read(self, run: Any) -> Any:
        """The run as the shift asks for it."""
        return run.shifted(self.shift) if self.shift else run

    def schedule(self) -> dict[str, Any]:
        return self._going_to("schedule")

    def _arguments(self) -> dict[str, Any]:
        return MODEL_SPECS[self.model].arguments(self._going_to("options"))

    def _going_to(self, receiver: str) -> dict[str, Any]:
        return {
            name: self.values[name]
            for name, setting in SETTINGS[self.model].items()
            if setting.goes_to == receiver and self.values[name] != setting.unset
            if setting.required or self.matters(name)
        }

    def _calls(self) -> list[Call]:
        spec, values, source = MODEL_SPECS[self.model], self.values, self.values["data"]
        if self.simulated:
            return [
                spec.simulation(values, self._going_to("simulator") | {"seed": values["seed"]}),
                *_declaration(values),
                *spec.deletion(values),
            ]
        calls = [] if source == OWN else [Call(load_dataset, (source,))]
        calls += _declaration(values)
        if source == "bardet-biedl":
            calls.append(Call(Dataset.standardised))  # as in the paper
        if values.get("response"):
            calls.append(Call(Dataset.with_response, (values["response"],)))
        if values.get("variables"):
            calls.append(Call(Dataset.most_variable, (values["variables"],)))
        if values.get("source") == "subset":
            calls.append(Call(Dataset.subset, (), {"n": values["n"], "seed": values["seed"]}))
        if values.get("source") == "fit":
            sizes = {name: values[name] for name in ("n", "seed", "missing")}
            calls += [spec.fit_to_simulate_from(values), Call(spec.run_type.simulate, (), sizes, of="fitted")]
        return calls + spec.deletion(values)


def _declaration(values: Mapping[str, Any]) -> list[Call]:
    """Settings that name no column leave the rows as the data declare them."""
    if values.get("rows") == "independent":
        return [Call(Dataset.with_rows)]
    roles = {} if is_simulated(values["data"]) else {role: values[role] for role in ROLES if values.get(role)}
    return [Call(Dataset.with_rows, (), roles)] * bool(roles)
