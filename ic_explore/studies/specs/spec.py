"""What a model must tell the layers above it, and what holds for it unless it says otherwise."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import pandas as pd

from ic_explore._common.citations import Cited
from ic_explore.chain.history import Schedule
from ic_explore.sources.dataset import Dataset
from ic_explore.studies.call import Call
from ic_explore.studies.settings import Setting, Values

Result = TypeVar("Result")
Scores = dict[str, float]


class Download(NamedTuple):
    label: str
    file: str
    make: Callable[[], bytes | str]
    about: str | None = None
    on_command_line: bool = True


class Shown(NamedTuple):
    """How a page is reading a run."""

    q: float
    adjusted: bool
    chosen: Mapping[str, str]  # what its display controls have picked
    beside_code: str = ""  # the Python that fits the run beside it, as `beside`


class ModelSpec(Generic[Result]):
    run_type: ClassVar[Any]
    label: ClassVar[str]
    settings: ClassVar[Mapping[str, Setting]]
    data_defaults: ClassVar[Mapping[str, Values]] = {}  # where a data set changes the defaults

    # In the app:
    page: ClassVar[str] = ""
    headlines: ClassVar[str] = "selection"  # a key of HEADLINES in app/model_page.py
    tabs: ClassVar[tuple[str, ...]] = ()  # keys of TABS there; Live, Checks and Export are added
    most_iterations: ClassVar[int] = 500
    settling_data: ClassVar[tuple[str, ...]] = ()  # on these a page goes on by itself until the chain has settled
    finding: ClassVar[str] = ""  # what its run's `stability` counts, if it has one
    bundled_data: ClassVar[str] = "bfi"  # offered where a download fails
    scoring_iterations: ClassVar[int] = 40  # what the data, the intervals and the references cost a study

    findings_name: ClassVar[str] = "Coefficients"
    fill_help: ClassVar[str] = "A missing response is at the model's prediction, and other missing values are imputed."
    assumption: ClassVar[str] = ""  # for the methods paragraph: what was taken as missing

    # From settings to a run

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        """`sizes` holds the settings that go to the simulator, and the seed."""
        raise NotImplementedError

    def deletion(self, values: Values) -> list[Call]:
        return []

    def as_dataset(self, made: Any) -> Dataset:
        return made

    def arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        """The fit function's arguments, from the settings that go to it."""
        return options

    def begin(self, data: Dataset, arguments: dict[str, Any], schedule: Schedule) -> Result:
        response = {"response": data.response} if "response" in self.settings else {}
        return self.run_type(data, self.run_type.options_type(**(response | arguments)), schedule)

    def beside(self, values: Values) -> Values | None:
        """The changes that give a second run, to play beside this one."""
        return None

    def simulated_shape(self, values: Values) -> tuple[int, int]:
        return values["n"], values.get("p", 10)

    def memory(self, values: Values, n: int, p: int, missing: float) -> tuple[float, float]:
        """Roughly, in bytes: what a run holds throughout, and what each iteration adds."""
        return 50 * n * p, 30 * n * p * missing + 100 * p + 2000

    def fit_to_simulate_from(self, values: Values) -> Call:
        """The fit to simulate from.

        It has the usual settings, so that the truth stays the same while a study varies them.
        """
        raise NotImplementedError

    # From a run to results

    def findings(self, run: Result, q: float, adjusted: bool) -> list[str]:
        """What it would be reported to have found."""
        return [name for name, _ in self.sizes(run, q, adjusted)]

    def sizes(self, run: Result, q: float, adjusted: bool) -> list[tuple[str, float]]:
        """Each finding, with its coefficient or partial correlation."""
        raise NotImplementedError

    def lasting(self, run: Result, q: float, adjusted: bool) -> list[tuple[str, float]]:
        """What a study follows from run to run: the findings, and whatever else is concluded from them."""
        return self.sizes(run, q, adjusted)

    def accuracy(self, run: Result, q: float, adjusted: bool) -> Scores:
        """The figures that are quick enough to follow while a chain plays."""
        return {}

    def coverage(self, run: Result) -> Scores:
        """The coverage of the run's 95% intervals, where the truth is known."""
        return {}

    def references(self, run: Result, q: float, adjusted: bool, coverage: bool) -> dict[str, Scores]:
        """The same figures of simpler fits and of better informed ones, by method."""
        return {}

    def stability(
        self, run: Result, q: float, adjusted: bool, progress: Callable[[float], None]
    ) -> tuple[pd.DataFrame, Any]:
        """A table with labels for names, and its chart."""
        fit: Any = run
        table = fit.stability(progress=progress)
        return table.set_axis(pd.Index(fit.data.labels(list(table.index)), name="term")), fit.plot.stability()

    def result_table(self, run: Result, q: float, adjusted: bool) -> pd.DataFrame:
        raise NotImplementedError

    def further_tables(self, run: Result, q: float, adjusted: bool) -> dict[str, pd.DataFrame]:
        """The tables that a report and a page must show beside the results, by title."""
        return {}

    def downloads(self, run: Result, q: float, adjusted: bool) -> list[Download]:
        """Beyond the result table, the imputed table, the report and the saved run."""
        return []

    def leading_figures(self, run: Result) -> list[Any]:
        """What a report shows before any table."""
        return []

    def report_figures(self, run: Result, q: float, adjusted: bool) -> list[Any]:
        """The figures that a report shows for this model."""
        raise NotImplementedError

    def assumptions(self, run: Result) -> Cited:
        return Cited(self.assumption)

    def methods(self, run: Result, q: float, adjusted: bool) -> Cited:
        raise NotImplementedError

    def test_arguments(self, q: float, adjusted: bool) -> dict[str, Any]:
        """What its methods are told of the test."""
        return {}

    def script(self, run: Result, shown: Shown) -> list[str]:
        """The notebook cells that show its results."""
        return ["run.coefficients", "run.plot.live()", "run.plot.forest()"]

    def leading_variable(self, plots: Any) -> Hashable | None:
        """The variable whose missing values a page shows first, if not the one with the most."""
        return None

    def hole_charts(self, plots: Any, variable: Hashable, number: int) -> list[Callable[[], Any]]:
        """Further charts of one missing value."""
        return []
