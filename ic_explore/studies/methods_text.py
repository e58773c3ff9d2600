"""A paragraph that says how a run was made, with its citations."""

from typing import Any

from ic_explore._common import citations
from ic_explore._common.checks import count
from ic_explore._common.citations import Cited, cite
from ic_explore._common.shift import shift_in_words
from ic_explore._common.version import __version__
from ic_explore.studies.specs import spec_of


def methods_paragraph(run: Any, q: float, adjusted: bool) -> tuple[str, list[str]]:
    spec, shift = spec_of(run), run.history.shift
    shifted = Cited(f"Then {shift_in_words(shift)}, and the model refitted. " if shift else "")
    paragraph = cite(
        f"The data were analysed with IC Explore {__version__} by the imputation-consistency algorithm {{}}. "
        f"{{}} It ran {count(len(run.chains), 'chain')} of {count(run.iteration, 'iteration')} with "
        f"seed {run.schedule.seed}, and averaged iterations {run.kept.start} to {run.kept[-1]}. "
        "{}{}",
        citations.IC,
        spec.assumptions(run),
        shifted,
        spec.methods(run, q, adjusted),
    )
    return paragraph.text, [work.reference for work in paragraph.works]
