"""Has the chain settled? Every function takes draws as an array of chains by iterations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import card

FEWEST_ITERATIONS = 8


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


def _limit(chains: int, iterations: int, quantities: int) -> float:
    """The usual 1.1, raised to what chance alone reaches in a short chain, one time in a hundred."""
    length, halves = iterations // 2, 2 * chains
    ratio = special.fdtri(halves - 1, halves * (length - 1), 1 - 0.01 / quantities)
    return max(1.1, float(np.sqrt((length - 1 + 1.5 * ratio) / length)))  # 1.5 allows for mild autocorrelation


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """A table with a row for each traced quantity, and a verdict in plain words."""

    table: pd.DataFrame
    verdict: str
    settled: bool
    too_short: bool = False  # to tell either way

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.table.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return card("Diagnostics", [self.verdict], self.table)


def diagnose(traces: Mapping[str, Array]) -> Diagnostics:
    chains, iterations = next(iter(traces.values())).shape
    enough = iterations >= FEWEST_ITERATIONS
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
    limit = _limit(chains, iterations, len(traces)) if enough else np.nan
    table["settled"] = table["gelman_rubin"] <= limit
    return Diagnostics(table, _verdict(table, chains, iterations, limit), bool(table["settled"].all()), not enough)


def _verdict(table: pd.DataFrame, chains: int, iterations: int, limit: float) -> str:
    if iterations < FEWEST_ITERATIONS:
        return (
            f"Too early to tell whether the chain has settled: {count(iterations, 'iteration')} kept after "
            f"burn-in, and it takes {FEWEST_ITERATIONS}."
        )
    drifting = table[~table["settled"]].sort_values("gelman_rubin", ascending=False)
    if len(drifting):
        return (
            f"Not settled: {listing(drifting.index, 3)}. Gelman-Rubin reaches {drifting['gelman_rubin'].iloc[0]:.2f}, "
            f"above the limit of {limit:.2f} for this length. Run more iterations and lengthen the burn-in."
        )
    parts = "the two halves of the kept iterations" if chains == 1 else f"all {chains} chains, half against half,"
    verdict = f"Settled: {parts} agree on every traced quantity."
    slow = table.index[table["autocorrelation"] > 0.7]
    if len(slow):
        verdict += f" Moving slowly: {listing(slow, 3)}. More iterations would sharpen the average."
    return verdict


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
