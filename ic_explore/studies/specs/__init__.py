"""A file for each model, which tells studies, reports and pages all that they need to know about it."""

from typing import Any

from ic_explore._common.checks import InputError
from ic_explore.studies.specs.graph import GraphSpec
from ic_explore.studies.specs.integration import IntegrationSpec
from ic_explore.studies.specs.mixed import MixedSpec
from ic_explore.studies.specs.mixture import MixtureSpec
from ic_explore.studies.specs.pair import PairSpec
from ic_explore.studies.specs.ratings import RatingSpec
from ic_explore.studies.specs.regression import RegressionSpec
from ic_explore.studies.specs.spec import ModelSpec

_ALL: tuple[ModelSpec[Any], ...] = (
    GraphSpec(),
    IntegrationSpec(),
    RegressionSpec(),
    MixtureSpec(),
    MixedSpec(),
    RatingSpec(),
    PairSpec(),
)
MODEL_SPECS = {spec.run_type.kind: spec for spec in _ALL}
SETTINGS = {name: spec.settings for name, spec in MODEL_SPECS.items()}
MODELS = {name: spec.label for name, spec in MODEL_SPECS.items() if spec.page}  # those that have a page, and studies


def spec_of(run: Any) -> ModelSpec[Any]:
    if (spec := MODEL_SPECS.get(getattr(run, "kind", ""))) is None:
        raise InputError("This needs the result of one of the fit functions, or of load_run.")
    return spec
