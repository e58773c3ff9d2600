"""What a chain of the random coefficient model records. The response is in units of its least squares residual."""

from collections.abc import Sequence

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry

SIDES = ("customer", "item")


class RatingState(Record):
    """The drawn coefficients of each side, and the parameters."""

    customer: Array = entry()  # customers by their random coefficients
    item: Array = entry()
    fixed: Array = entry()  # the coefficients that everybody shares
    customer_covariance: Array = entry()
    item_covariance: Array = entry()
    noise_variance: float = entry()
    # One block hands these to the next:
    unexplained: Array = entry(kept=False)  # the response less both sides' contributions
    residual: Array = entry(kept=False)  # and less the fixed effects'
    # An E-step gives means where an I-step gives draws, so it must also say how uncertain they are:
    uncertainties: Sequence[Array] = entry(kept=False)  # for each side, the sum of its groups' covariances
    fit_uncertainty: float = entry(kept=False)  # the sum of the fitted values' variances
    variances_used: Array = entry()  # by the last E-step; while they stand, it need not run again

    @property
    def effects(self) -> list[Array]:
        """The coefficients of each side that the model has."""
        return [self[side] for side in SIDES if side in self]

    @property
    def covariances(self) -> list[Array]:
        return [matrix for matrix in (self.customer_covariance, self.item_covariance) if matrix is not None]

    def with_effects(self, effects: Sequence[Array]) -> "RatingState":
        return self.updated(dict(zip(SIDES, effects)))

    def with_covariances(self, covariances: Sequence[Array]) -> "RatingState":
        return self.updated(dict(zip(("customer_covariance", "item_covariance"), covariances)))
