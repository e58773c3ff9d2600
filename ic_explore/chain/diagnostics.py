"""Has the chain settled? Every function takes draws as an array of chains by iterations."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import card

FEWEST_ITERATIONS = 8  # for the statistics to be computed at all
FEWEST_TO_SETTLE = 20
LIMIT = 1.1  # of Gelman-Rubin
_FEWEST_EFFECTIVE = 10


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _is_constant(draws: Array) -> bool:
    return bool(np.ptp(draws) <= 1e-12 * np.abs(draws).max())


def _autocovariance(draws: Array) -> Array:
    length = draws.shape[1]
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)
    return np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length


def autocorrelation(draws: Array) -> Array:
    """The autocorrelation at lags 0, 1, 2 and so on, pooled over chains."""
    covariance = _autocovariance(draws)
    if _is_constant(draws) or covariance[0] == 0:
        return np.eye(1, draws.shape[1])[0]
    return covariance / covariance[0]


def gelman_rubin(draws: Array) -> float:
    """The split Gelman-Rubin statistic: near 1 when the halves of all chains agree."""
    halves = _halves(draws)
    if _is_constant(halves):
        return 1.0
    length = halves.shape[1]
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt((length - 1) / length + between / within)) if within > 0 else np.inf


def effective_size(draws: Array) -> float:
    """How many independent draws these are worth, by Geyer's initial monotone sequence on split chains."""
    halves = _halves(draws)
    if _is_constant(halves):
        return float(draws.size)
    length = halves.shape[1]
    covariance = _autocovariance(halves)
    correlation = 1 - (covariance[0] - covariance) / (covariance[0] + halves.mean(axis=1).var(ddof=1))
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(min=0).sum() - 1
    return float(draws.size / max(time, 1.0))


def error_of_mean(draws: Array, allowance: float) -> Array:
    """How far the mean of each column of `draws` is from that of an endless chain, from the means of five stretches."""
    means = np.array([stretch.mean(axis=0) for stretch in np.array_split(draws, min(5, len(draws)))])
    if len(means) < 2:
        return np.zeros(draws.shape[1:])
    return allowance * means.std(axis=0, ddof=1) / np.sqrt(len(means))


def chance_above(means: Array, errors: Array, bar: float | Array) -> Array:
    """The chance that each mean would be above the bar in another run. Both runs have their error."""
    return special.ndtr((means - bar) / np.maximum(np.sqrt(2) * errors, 1e-12))


def _chance_limit(chains: int, iterations: int, quantities: int) -> float:
    """The Gelman-Rubin statistic that a settled chain of this length exceeds one time in a hundred."""
    length, halves = iterations // 2, 2 * chains
    ratio = special.fdtri(halves - 1, halves * (length - 1), 1 - 0.01 / quantities)
    return max(LIMIT, float(np.sqrt((length - 1 + 1.5 * ratio) / length)))  # 1.5 allows for mild autocorrelation


class Findings(NamedTuple):
    """Would another seed report the same?"""

    agreement: float  # from 0 to 1
    enough: bool
    sentence: str  # without a capital or a full stop


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """A table with a row for each traced quantity, and a verdict in plain words.

    `agreement` estimates how far the findings of a run with another seed would agree with these, from 0 to 1.
    """

    table: pd.DataFrame
    verdict: str
    settled: bool
    too_short: bool = False  # to tell either way
    drifting: bool = False  # the kept iterations begin too early
    agreement: float = np.nan

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.table.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return card("Diagnostics", [self.verdict], self.table)


def _table(traces: Mapping[str, Array]) -> pd.DataFrame:
    enough = next(iter(traces.values())).shape[1] >= FEWEST_ITERATIONS
    table = pd.DataFrame(
        [
            {
                "mean": draws.mean(),
                "variance": draws.var(ddof=1) if draws.size > 1 else np.nan,
                "gelman_rubin": gelman_rubin(draws) if enough else np.nan,
                "effective_size": effective_size(draws) if enough else np.nan,
                "autocorrelation": autocorrelation(draws)[1] if enough else np.nan,
            }
            for draws in traces.values()
        ],
        index=pd.Index(list(traces), name="quantity"),
    )
    return table.assign(settled=(table["gelman_rubin"] <= LIMIT) & (table["effective_size"] >= _FEWEST_EFFECTIVE))


def diagnose(
    traces: Mapping[str, Array],
    findings: Callable[[], Findings | None] = lambda: None,
    fewest: int = FEWEST_TO_SETTLE,
    negligible: Mapping[str, float] | None = None,
) -> Diagnostics:
    """Judge the traces, and then the findings.

    `negligible` gives, for some traces, a gap between the halves that is too small to matter to any result.
    """
    (chains, iterations), table = next(iter(traces.values())).shape, _table(traces)
    for name, gap in (negligible or {}).items() if iterations >= FEWEST_ITERATIONS else ():
        table.loc[name, "settled"] |= np.ptp(_halves(traces[name]).mean(axis=1)) <= gap
    kept = f"{count(iterations, 'iteration')} kept after burn-in"
    needed = max(FEWEST_ITERATIONS, math.ceil(fewest / chains))
    worst = table[~table["settled"]].sort_values("gelman_rubin", ascending=False)
    limit = _chance_limit(chains, iterations, len(table)) if iterations >= FEWEST_ITERATIONS else np.inf
    if len(drifting := worst[worst["gelman_rubin"] > limit]):
        verdict = (
            f"Not settled: {listing(drifting.index, 3)}. Gelman-Rubin reaches {drifting['gelman_rubin'].iloc[0]:.2f}, "
            f"and should be at most {LIMIT}. Run more iterations and lengthen the burn-in."
        )
        return Diagnostics(table, verdict, False, drifting=True)
    if iterations < needed or len(worst):
        why = f"it takes {needed}" if iterations < needed else f"that is too few for {listing(worst.index, 3)}"
        verdict = f"Too short to tell whether the chain has settled: {kept}, and {why}. Run more iterations."
        return Diagnostics(table, verdict, False, too_short=True)
    if (found := findings()) is not None and not found.enough:
        verdict = f"Not settled: the traces are level, but {found.sentence}. Run more iterations."
        return Diagnostics(table, verdict, False, agreement=found.agreement)
    parts = "the two halves of the kept iterations" if chains == 1 else f"all {chains} chains, half against half,"
    verdict = f"Settled: {parts} agree" + (
        " on every traced quantity." if found is None else f", and {found.sentence}."
    )
    return Diagnostics(table, verdict, True, agreement=np.nan if found is None else found.agreement)


def diagnose_without_draws(traces: Mapping[str, Array]) -> Diagnostics:
    verdict = "Settled: nothing is missing, so nothing is drawn, and every seed gives the same answer."
    return Diagnostics(_table(traces).assign(settled=True), verdict, True, agreement=1.0)


def diagnose_fixed_point(traces: pd.DataFrame) -> Diagnostics:
    """For a run without noise, which has settled when it stops moving. `traces` is by chain and iteration."""
    recent = traces.groupby(level="chain").tail(2)
    change = recent.groupby(level="chain").diff().abs().max()
    size = np.maximum(recent.abs().max(), traces.max() - traces.min())
    table = pd.DataFrame({"mean": traces.groupby(level="chain").last().mean(), "last_change": change})
    table = table.assign(settled=change <= 1e-4 * size).rename_axis("quantity")
    if table["settled"].all():
        return Diagnostics(table, "Settled: without noise the iterations come to rest, and they have.", True)
    return Diagnostics(table, f"Not settled: {listing(table.index[~table['settled']], 3)}. Run more iterations.", False)
