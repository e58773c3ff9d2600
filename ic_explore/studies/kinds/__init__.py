"""A file for each model, which tells studies, reports and pages all that they need to know about it."""

from typing import Any

from ic_explore._common.checks import InputError
from ic_explore.studies.kinds.graph import GraphKind
from ic_explore.studies.kinds.integration import IntegrationKind
from ic_explore.studies.kinds.kind import ModelSpec
from ic_explore.studies.kinds.mixed import MixedKind
from ic_explore.studies.kinds.mixture import MixtureKind
from ic_explore.studies.kinds.pair import PairKind
from ic_explore.studies.kinds.ratings import RatingKind
from ic_explore.studies.kinds.regression import RegressionKind

_ALL: tuple[ModelSpec[Any], ...] = (
    GraphKind(),
    IntegrationKind(),
    RegressionKind(),
    MixtureKind(),
    MixedKind(),
    RatingKind(),
    PairKind(),
)
KINDS = {kind.run_type.kind: kind for kind in _ALL}
SETTINGS = {name: kind.settings for name, kind in KINDS.items()}
MODELS = {name: kind.label for name, kind in KINDS.items() if kind.page}  # those that have a page, and studies


def kind_of(run: Any) -> ModelSpec[Any]:
    if (kind := KINDS.get(getattr(run, "kind", ""))) is None:
        raise InputError("This needs the result of one of the fit functions, or of load_run.")
    return kind
