"""Which transforms a table calls for."""

import numpy as np

from ic_explore._common.checks import MOST_GRAPH_VARIABLES
from ic_explore.data.abundance import scarce_where_low
from ic_explore.data.columns import numeric_values, skewness
from ic_explore.data.kinds import have_levels
from ic_explore.sources.dataset import Dataset

COMFORTABLE_VARIABLES = 2000


def suggestions(data: Dataset) -> dict[str, str]:
    """For each Dataset method worth calling, the reason."""
    values = numeric_values(data.table)[0][:, ~have_levels(data.kinds.iloc[: data.table.shape[1]])]
    seen, p = values[np.isfinite(values)], values.shape[1]
    if not seen.size:
        return {}
    advice, positive, skew = {}, seen[seen > 0], skewness(values)
    # Counts have ones beside their zeros. Measurements that failed have zeros far below everything else.
    gap = positive.size and (positive.min() > 10 or positive.min() > 0.2 * np.median(positive) > 0.5)
    if seen.min() == 0 and (seen == 0).mean() > 0.01 and gap and len(np.unique(positive)) > 20:
        advice["zero_as_missing"] = (
            f"{(seen == 0).mean():.0%} of the values are 0, far below all others: 0 may mean not measured."
        )
    reach = seen.max() / np.median(positive) if seen.min() >= 0 and positive.size else 0
    if values.shape[1] < 20 and data.kinds.nunique() > 1:
        reach, skew = 0, 0 * skew  # a few columns in their own units: their kinds take care of the skew
    if reach > 1000 or (reach and np.median(skew) > (0.5 if reach > 50 else 1)):
        advice["log2"] = "The values are not negative and have a long right tail, which log2 would even out."
    elif (skewed := (np.abs(skew) > 2).mean()) > 0.1:
        advice["rank_normal"] = f"{skewed:.0%} of the variables are strongly skewed, and the models assume normality."
    if p > COMFORTABLE_VARIABLES:
        cost = "over the limit for" if p > MOST_GRAPH_VARIABLES else "slow for"
        advice["most_variable"] = f"{p:,} variables is {cost} a network. The most variable ones carry most signal."
    return advice


def dropout_advice(data: Dataset) -> str:
    """Why the table calls for dropout=True, if it does."""
    reason = scarce_where_low(numeric_values(data.table)[0])
    return reason and f"Low values seem to vanish: {reason} That is an assumption, which the data cannot prove."
