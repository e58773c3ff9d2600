"""How a setting is described, once, for pages, links, lessons and study files; and those that models share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ic_explore._common.checks import InputError, check_choice, check_flag, check_integer, check_number
from ic_explore.chain.history import STARTS
from ic_explore.data.rows import IN_ORDER, NAMES
from ic_explore.estimators.own import named_or_own
from ic_explore.estimators.selectors import SELECTORS, selector
from ic_explore.estimators.table_options import TABLE_OPTIONS
from ic_explore.sources.catalogue import LOADERS
from ic_explore.sources.deletion import MECHANISMS
from ic_explore.sources.downloads import CATALOGUE

OWN = "own"
# Where a page puts a setting. All but the first are folded away.
SECTIONS = IN_VIEW, SIZE, OF_ROWS, MODEL, CHAIN, PRIORS = (
    "",
    "Size of the data",
    "The rows",
    "The model",
    "The chain",
    "Priors",
)
Values = Mapping[str, Any]


def is_simulated(source: str) -> bool:
    return source != OWN and source not in LOADERS


def on_simulated_data(values: Values) -> bool:
    return is_simulated(values["data"])


def on_real_data(values: Values) -> bool:
    return not is_simulated(values["data"])


class Estimators(Mapping[str, str]):
    """The labels of a table of estimators, as it stands when they are asked for."""

    def __init__(self, table: Mapping[str, Any], fitting: Callable[[Any], bool] | None = None) -> None:
        self.table, self.fitting = table, fitting

    def __getitem__(self, name: str) -> str:
        return self.table[name].label

    def __iter__(self) -> Iterator[str]:
        return (name for name, entry in self.table.items() if self.fitting is None or self.fitting(entry))

    def __len__(self) -> int:
        return len(list(iter(self)))


@dataclass(frozen=True)
class Setting:
    """One setting of an analysis.

    Its type is its default's: a choice, a column's name, a tuple of those, a flag, a whole number or a number.
    """

    label: str
    help: str
    default: Any
    choices: Mapping[str, str] | None = None
    low: float = 0
    high: float = 1
    step: float = 1
    # What it is given to: the model's options, the simulator, the schedule, the making of the table, or the result.
    goes_to: Literal["options", "simulator", "schedule", "table", "reading"] = "options"
    section: str | None = IN_VIEW  # None leaves it to a tab
    matters: Callable[[Values], bool] | None = None  # whether it has an effect, given the others; None is always
    unset: Any = None  # the value that stands for leaving the argument out
    zero_means: str = ""  # what a page shows in place of 0
    optional: bool = False  # it names a column, or none
    stands_for_a_column: str = ""  # a further choice, beside the columns
    required: bool = False  # the fit needs it even where a user cannot change it
    implies: tuple[str, Any] | None = None  # giving it changes another setting's default to this
    takes_own: bool = False  # a C-step of the user's own, as well as the choices

    @property
    def names_columns(self) -> bool:
        return self.choices is None and isinstance(self.default, str | tuple)

    def checked(self, name: str, value: Any) -> Any:
        if self.takes_own:
            return named_or_own(name, value, self.choices or {})
        if self.choices is not None:
            check_choice(name, value := str(value) if type(value) is int else value, self.choices)
        elif isinstance(self.default, bool):
            check_flag(name, value)
        elif isinstance(self.default, int):
            check_integer(name, value, int(self.low), int(self.high))
        elif isinstance(self.default, float):
            check_number(name, value, self.low, self.high)
        elif not isinstance(value, str if isinstance(self.default, str) else list | tuple):
            kind = "a column's name" if isinstance(self.default, str) else "a list of column names"
            raise InputError(f"{name} must be {kind}, not {value!r}.")
        return type(self.default)(value)


def data_setting(simulated: Mapping[str, str], *real: str, own: bool = True) -> Setting:
    choices = {name: f"Simulated: {label}" for name, label in simulated.items()}
    choices |= {name: CATALOGUE[name].title for name in real} | ({OWN: "Your data"} if own else {})
    about = "Simulated data have a known truth to compare with."
    return Setting("Data", about, next(iter(choices)), choices, goes_to="table", section=None)


def size_setting(label: str, about: str, default: float, **limits: Any) -> Setting:
    return Setting(label, about, default, **limits, goes_to="simulator", section=SIZE, matters=on_simulated_data)


def group_setting(label: str, about: str, default: str) -> Setting:
    return Setting(label, about, default, matters=on_real_data, required=True)


def _chain_setting(label: str, about: str, default: Any, **more: Any) -> Setting:
    return Setting(label, about, default, **more, goes_to="schedule", section=CHAIN)


N = size_setting("Samples (n)", "The rows of the table.", 200, low=10, high=100_000, step=10)
P = size_setting(
    "Variables (p)", "The columns of the table. There may be more than rows.", 100, low=5, high=100_000, step=5
)
SOURCE = Setting(
    "Rows to use",
    "A subset shows what fewer rows would have given. Rows simulated from the fit can be more, and have a known truth, "
    "but are optimistic.",
    "whole", {"whole": "All of the table", "subset": "A random subset", "fit": "Simulated from its fit"},
    goes_to="table", section=SIZE, matters=on_real_data,
)  # fmt: skip
MISSING_KEPT = Setting(
    "Share of the missing values to keep", "1 is as many as in the table, and 0 is none.", 1.0, step=0.25,
    goes_to="table", section=SIZE, matters=lambda values: on_real_data(values) and values["source"] == "fit",
)  # fmt: skip


def resizable(n: Setting) -> Setting:
    """The number of rows, for a model that can also take fewer or more of a real table's."""
    return replace(n, matters=lambda values: on_simulated_data(values) or values["source"] != "whole")


COVARIATES = replace(P, label="Covariates (p)")
SIGNAL = size_setting("Signal", "Multiplies the true coefficients.", 1.0, high=100, step=0.1)
RESPONSE = Setting("Response", "The column to explain.", "", matters=on_real_data, unset="")
HOLES = {
    "variables": Setting(
        "Most variable columns", "Keep only this many, by variance.", 0,
        high=10**6, step=50, goes_to="table", matters=on_real_data, zero_means="All",
    ),
    "rate": Setting(
        "Missing rate", "The share of observed cells to delete. Their values are kept for scoring.", 0.1,
        high=0.9, step=0.01, goes_to="table",
    ),
    "mechanism": Setting(
        "How cells go missing",
        "Completely at random: by chance alone. At random: depending on other, observed columns. Not at random: "
        "depending on the lost value itself, which only the dropout model allows for.",
        "mcar", {name: text.capitalize() for name, text in MECHANISMS.items()}, goes_to="table",
    ),
}  # fmt: skip
ITERATIONS = _chain_setting("Iterations", "How many times to draw and refit.", 50, low=1, high=10**6, step=5)
START = _chain_setting("Start", "What fills the missing values before the first fit.", "median", choices=STARTS)
SEED = _chain_setting(
    "Seed", "Fixes the data, the missing values and the draws, so a link gives the same numbers.", 0, high=2**31
)
SCHEDULE = {
    "iterations": ITERATIONS,
    "burn_in": _chain_setting(
        "Burn-in",
        "Early iterations left out of the average; -1 follows their number.",
        -1,
        low=-1,
        high=10**6,
        unset=-1,
    ),
    "chains": _chain_setting(
        "Chains", "Further chains start elsewhere, to check that all settle alike.", 1, low=1, high=8
    ),
    "seed": SEED,
}
SHIFT = Setting(
    "Shift of the imputed values",
    "In standard deviations: what if the lost values were higher or lower than the model thinks?",
    0.0, low=-10, high=10, step=0.25, goes_to="reading", section=None,
)  # fmt: skip
SHIFTED = Setting(
    "Columns to shift",
    "With none chosen, every column is shifted.",
    (),
    goes_to="reading",
    section=None,
    zero_means="All with missing values",
)
BIC_WEIGHT = Setting(
    "Extended BIC weight", "Higher gives a sparser fit; 0 is the ordinary BIC.", 1.0, high=10, step=0.1, section=MODEL
)


def selector_reads(name: str) -> Callable[[Values], bool]:
    return lambda values: name in selector(values["estimator"]).settings


SELECTION = {
    "estimator": Setting(
        "C-step estimator",
        "The penalty that picks covariates. The lasso shrinks every coefficient; MCP and SCAD spare the large ones.",
        "mcp",
        Estimators(SELECTORS, lambda own: not own.averages),
        takes_own=True,
    ),
    "bic_weight": replace(
        BIC_WEIGHT, matters=lambda values: selector_reads("bic_weight")(values) and values.get("tuning") != "cv"
    ),
}


def _table_option(name: str, **more: Any) -> Setting:
    option = TABLE_OPTIONS[name]
    default = str(option.default) if "choices" in more else option.default
    return Setting(option.metadata["label"], option.metadata["help"], default, unset=default, **more)


DROPOUT = _table_option("dropout")


def _role(label: str, about: str, other: str = NAMES) -> Setting:
    return Setting(
        label, about, "", goes_to="table", section=OF_ROWS, optional=True,
        matters=lambda values: on_real_data(values) and values["rows"] == "declared", stands_for_a_column=other,
    )  # fmt: skip


def _relation(label: str, about: str, default: float, **limits: Any) -> Setting:
    return replace(size_setting(label, about, default, **limits), section=OF_ROWS, unset=default)


RELATED_ROWS = {
    "batch_strength": _relation(
        "Batch strength", "The offsets of four batches, in standard deviations.", 0.0, high=10, step=0.25
    ),
    "memory": _relation(
        "Autocorrelation", "The correlation of each row with the one before it.", 0.0, high=0.99, step=0.1
    ),
    "rows_per_sample": _relation("Replicates of a sample", "Rows that measure one sample.", 1, low=1, high=100),
    "hidden_causes": _relation("True hidden causes", "They move every column, and are not in the table.", 0, high=20),
}
ROWS = {
    "rows": Setting(
        "Take the rows as", "Batches, replicates and time courses make false findings unless they are allowed for.",
        "declared", {"declared": "Declared", "independent": "Independent"}, goes_to="table", section=OF_ROWS,
    ),
    "batch": _role("Batch", "Rows with one label share an offset in each column, as on one plate or one day."),
    "replicates": _role("Replicates of", "Rows with one label measure the same sample."),
    "time": _role("Time", "Rows that are near in time resemble each other.", IN_ORDER),
    "series": _role("Series", "Which time course a row is in, if there are several."),
    "hidden": _table_option(
        "hidden", section=OF_ROWS,
        choices={"0": "Leave them in", "auto": "Find and take out", **{str(k): f"Take out {k}" for k in range(1, 21)}},
    ),
    "row_scales": _table_option("row_scales", section=OF_ROWS),
}  # fmt: skip
# What a user declares of a table's rows and of its missing values. It holds for every model of that table.
CORRECTIONS = (*ROWS, "dropout")
