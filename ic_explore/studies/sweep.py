"""What a study found: tidy figures, where the chain stops winning, and which findings survive."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.cached import cached_property
from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.display import card
from ic_explore._common.files import write_file
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.runs.references import METHOD_LABELS
from ic_explore.sources.like_the_fit import OPTIMISM
from ic_explore.studies.plots import SweepPlots
from ic_explore.studies.scoring import HIGHER_IS_BETTER, METRICS
from ic_explore.studies.specs import SETTINGS
from ic_explore.studies.study import Study, simulates_from_a_fit, study_from_table

FORMAT, VERSION = "ic-explore sweep", 4
CHART, CELLS = "chart.svg", "cells"


class Outcome(NamedTuple):
    point: dict[str, Any]
    replicate: int
    seed: int
    scores: dict[str, dict[str, float]]  # by method and metric
    findings: list[str]
    failure: str
    sizes: Sequence[float] = ()  # of the findings; format 1 has none


class Pending(NamedTuple):
    """A cell that is yet to run, and the file that it will leave. It is found there if the study is killed."""

    point: dict[str, Any]
    replicate: int
    seed: int
    file: str


@dataclass(frozen=True, repr=False)
class Sweep:
    """The finished cells of a study, in the study's order."""

    study: Study
    outcomes: tuple[Outcome, ...]

    @property
    def plot(self) -> SweepPlots:
        return SweepPlots(self)

    @property
    def columns(self) -> list[str]:
        """The varied settings' columns in the tables, where "method" is taken: it tells the chain from references."""
        return ["c_step" if name == "method" else name for name in self.study.vary]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each point, replicate and method. A failed cell has one row, with the reason in "failure"."""
        rows = [
            {
                "seed": cell.seed,
                **dict(zip(self.columns, cell.point.values())),
                "replicate": cell.replicate,
                "method": method,
                **scores,
                "failure": cell.failure,
            }
            for cell in self.outcomes
            for method, scores in (cell.scores or {"chain": {}}).items()
        ]
        keys = dict.fromkeys([*self.columns, "replicate", "seed", "method"])
        return pd.DataFrame(rows, columns=[*keys, *self.metrics, "failure"])

    @property
    def metrics(self) -> list[str]:
        present = {name for cell in self.outcomes for scores in cell.scores.values() for name in scores}
        first = ["false_rate"] if "q" in self.study.vary else []  # q cannot change the area
        return [name for name in dict.fromkeys([*first, *METRICS]) if name in present]

    def points_of(self, table: pd.DataFrame) -> list[dict[str, Any]]:
        return [dict(zip(self.study.vary, row.values())) for row in table[self.columns].to_dict("records")]

    def means(self, metric: str) -> pd.DataFrame:
        """The mean over replicates and its standard error, by point and method.

        Returns:
            The varied settings, `method`, `mean` and `std_error`.
        """
        groups = self.table.dropna(subset=metric).groupby([*self.columns, "method"], sort=False)[metric]
        return groups.agg(mean="mean", std_error="sem").reset_index()

    def advantage(self, metric: str) -> pd.DataFrame:
        """How much better the chain is than filling once at each point, as a mean of paired differences."""
        keys = self.columns
        wide = self.table.dropna(subset=metric).pivot(index=[*keys, "replicate"], columns="method", values=metric)
        naive = [method for method in ("median", "no-groups") if method in wide]
        if not naive or "chain" not in wide or metric in ("findings", "seconds"):
            return pd.DataFrame(columns=[*keys, "mean", "std_error"])
        gain = (wide["chain"] - wide[naive[0]]) * (1 if metric in HIGHER_IS_BETTER else -1)
        return gain.dropna().groupby(keys).agg(mean="mean", std_error="sem").reset_index()

    def not_ahead(self, metric: str) -> pd.DataFrame:
        """The points where the chain does not beat filling once. With nothing missing there is nothing to beat."""
        gain = self.advantage(metric)
        return gain[(gain["mean"] <= 0) & ((gain["rate"] > 0) if "rate" in gain else True)]

    def verdict(self, metric: str | None = None) -> str:
        """Where the chain beats filling once, and where it does not."""
        metric = metric or next(iter(self.metrics), "")
        if not metric or self.advantage(metric).empty:
            return ""
        naive = METHOD_LABELS["median" if (self.table["method"] == "median").any() else "no-groups"].lower()
        behind = self.points_of(self.not_ahead(metric))
        if not behind:
            where = "at every setting tried" if self._finished() == self.study.size else "in the runs finished so far"
            return f"{METRICS[metric]}: the chain beats {naive} {where}."
        return f"{METRICS[metric]}: the chain does not beat {naive} at {listing(map(self.describe, behind), 3)}."

    def extremes(self, metric: str | None = None) -> str:
        """Where the chain does best and worst, once every run has finished."""
        metric = metric or next(iter(self.metrics), "")
        if self._finished() < self.study.size or metric in ("", "findings", "coverage"):
            return ""
        chain = self.means(metric).query("method == 'chain'")
        ranked = chain.sort_values("mean", ascending=metric not in HIGHER_IS_BETTER, kind="stable")
        if ranked["mean"].nunique() < 2:
            return ""
        points, means = self.points_of(ranked), ranked["mean"].tolist()
        best, worst = (f"{self.describe(points[k])} ({means[k]:.3g})" for k in (0, -1))
        text = f"The chain does best at {best} and worst at {worst}."
        if self.columns == ["iterations"] and metric != "seconds":
            enough = chain["iterations"][(chain["mean"] - means[0]).abs() <= 0.01 * means[0]].min()
            text += f" With {count(enough, 'iteration')} it is within 1% of its best."
        return text

    def describe(self, point: dict[str, Any]) -> str:
        settings = SETTINGS[self.study.model]
        parts = (("" if settings[k].choices else f"{settings[k].label} ") + self.shown(k, v) for k, v in point.items())
        return " / ".join(parts).lower()

    def shown(self, name: str, value: Any) -> str:
        choices = SETTINGS[self.study.model][name].choices
        if choices:
            return choices.get(value, str(value)).removeprefix("Simulated: ")
        return f"{100 * value:g}%" if name == "rate" else f"{value:g}" if isinstance(value, float) else str(value)

    def stability(self) -> pd.DataFrame:
        """How often each finding turns up.

        Returns:
            A row for each finding: its `share` of all runs, its share at its `worst` point, and then at each point.
        """
        runs, found = Counter[str](), dict[str, Counter[str]]()
        for cell in self.outcomes:
            if not cell.failure:
                point = ", ".join(self.shown(name, value) for name, value in cell.point.items())
                runs[point] += 1
                found.setdefault(point, Counter()).update(dict.fromkeys(cell.findings, 1))
        names = pd.Index(
            dict.fromkeys(name for times in found.values() for name in times), name="finding", dtype=object
        )
        times = pd.DataFrame({point: [times[name] for name in names] for point, times in found.items()}, index=names)
        shares = times / np.array(list(runs.values()))
        overall = pd.DataFrame({"share": times.sum(axis=1) / max(runs.total(), 1), "worst": shares.min(axis=1)})
        return pd.concat([overall, shares], axis=1).sort_values("share", ascending=False, kind="stable")

    def sizes(self) -> pd.DataFrame:
        """How large each finding is: a coefficient, or an edge's partial correlation.

        Returns:
            A row for each finding of each run: the varied settings, the `replicate`, the `finding` and its `size`.
        """
        rows = [
            (*cell.point.values(), cell.replicate, name, size)
            for cell in self.outcomes
            for name, size in itertools.zip_longest(cell.findings, cell.sizes, fillvalue=np.nan)
        ]
        return pd.DataFrame(rows, columns=[*self.columns, "replicate", "finding", "size"])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables. Times go in a file of their own, so that results.csv is the same however it was run."""
        save_sweep(self, folder, [])

    def _finished(self) -> int:
        return sum(not cell.failure for cell in self.outcomes)

    def summary(self) -> str:
        failures = Counter(cell.failure for cell in self.outcomes if cell.failure)
        lines = [
            f"{self._finished():,} of {count(self.study.size, 'cell')} finished.",
            self.verdict(),
            self.extremes(),
            OPTIMISM * simulates_from_a_fit(self.study),
        ]
        return "\n".join(filter(None, [*lines, *(f"{times} failed: {why}" for why, times in failures.most_common(3))]))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        means = self.means(self.metrics[0]) if self.metrics else None
        return card(self.study.title or "Sensitivity study", self.summary().splitlines(), means)


def save_sweep(sweep: Sweep, folder: str | os.PathLike[str], pending: list[Pending]) -> None:
    path, table = Path(folder).expanduser(), sweep.table
    stored: dict[str, Any] = {"format": FORMAT, "version": VERSION, "study": sweep.study.as_table()}
    stored |= {"pending": pending} if pending else {}
    record = json.dumps(stored | {"outcomes": [cell._asdict() for cell in sweep.outcomes]}).encode()
    with suppress(OSError):  # a new folder; any other trouble is named by write_file
        if (path / "sweep.json").read_bytes() != record:
            (path / CHART).unlink()  # it shows the results that are being replaced
    write_file(path / "sweep.json", record)
    write_file(path / "results.csv", csv_bytes(table.drop(columns="seconds", errors="ignore")))
    write_file(path / "times.csv", csv_bytes(table.drop(columns=[*set(sweep.metrics) - {"seconds"}, "failure"])))
    write_file(path / "stability.csv", csv_bytes(sweep.stability().reset_index()))
    write_file(path / "sizes.csv", csv_bytes(sweep.sizes()))


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open the folder that a study was run into."""
    path = Path(folder).expanduser() / "sweep.json"
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] > VERSION:
            raise InputError(f"{path} is in format {stored['version']}, from a newer IC Explore. Upgrade to open it.")
        study, outcomes = study_from_table(stored["study"]), [Outcome(**cell) for cell in stored["outcomes"]]
        for point, replicate, seed, file in stored.get("pending", ()):
            with suppress(OSError, ValueError):  # it never finished
                cell = json.loads((path.parent / CELLS / Path(file).name).read_bytes())
                outcomes.append(Outcome(point, replicate, seed, cell["scores"], cell["findings"], "", cell["sizes"]))
        if "pending" in stored:
            outcomes.sort(key=lambda cell: (cell.replicate, study.points().index(cell.point)))
        return Sweep(study, tuple(outcomes))
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is absent or damaged. Run the study into that folder again.") from error
