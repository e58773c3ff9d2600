"""Deleting cells on purpose, to see what their loss does."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, check_choice, check_number, listing
from ic_explore._common.compute import Array, stream
from ic_explore.data.columns import numeric_values, standardise_observed
from ic_explore.sources.dataset import Data, Dataset, as_dataset

MECHANISMS = {"mcar": "completely at random", "mar": "at random", "mnar": "not at random: low values vanish"}
_STEEPNESS = 2.0  # log odds of vanishing, per standard deviation


def delete_cells(
    data: Data, rate: float, mechanism: str = "mcar", *, keep: Sequence[Hashable] = (), seed: int = 0
) -> Dataset:
    """Delete a share of the observed cells, and remember their values in `.complete`.

    Under one seed, the missing values of a lower rate are among those of a higher one.

    Args:
        mechanism: "mcar" treats all cells alike. "mar" leaves every tenth column whole, and deletes where those are
            high. "mnar" deletes low values.
        keep: Columns that lose nothing. Nor does the data's response.

    >>> ic.delete_cells(ic.simulate_graph(p=10), 0.2).summary()
    '200 samples by 10 variables, 400 missing cells (20.0%)'
    """
    dataset = as_dataset(data)
    check_number("rate", rate, 0, 1)
    check_choice("mechanism", mechanism, MECHANISMS)
    table, rng = dataset.table, stream(seed, "deletion")
    if absent := [name for name in keep if name not in table.columns]:
        raise InputError(f"keep names columns that the table does not have: {listing(absent)}.")
    values = standardise_observed(numeric_values(table)[0])[0]
    eligible = np.isfinite(values) & ~table.columns.isin([*keep, dataset.response])
    wanted = round(rate * eligible.sum())
    if wanted == 0:
        return dataset
    driver = np.zeros(values.shape)
    if mechanism == "mnar":
        driver = -np.nan_to_num(values)
    elif mechanism == "mar":
        driver = _driving_values(values, eligible)
    if wanted > eligible.sum():
        raise InputError(f"Deleting at random keeps some columns whole, so {rate:.0%} cannot go. Lower the rate.")
    holes = _highest(driver, eligible, wanted, rng)
    return replace(
        dataset,
        table=table.mask(holes),
        complete=table if dataset.complete is None else dataset.complete,
        notes=[*dataset.notes, f"Deleted {wanted:,} observed cells ({rate:.0%}) {MECHANISMS[mechanism]}."],
    )


def _driving_values(values: Array, eligible: Array) -> Array:
    """Each run of ten columns follows its first, which is marked as not eligible."""
    columns = np.flatnonzero(eligible.any(axis=0))
    leaders = columns[np.arange(len(columns)) // 10 * 10]
    driver = np.zeros(values.shape)
    driver[:, columns] = np.nan_to_num(values[:, leaders])
    eligible[:, leaders] = False
    return driver


def _highest(driver: Array, eligible: Array, wanted: int, rng: Generator) -> Array:
    """A logistic model of missingness, with its intercept set to give exactly the number wanted."""
    log_odds = np.where(eligible, _STEEPNESS * driver + special.logit(rng.random(driver.shape)), -np.inf)
    return log_odds >= np.partition(log_odds.ravel(), -wanted)[-wanted]
