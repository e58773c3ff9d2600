"""A paragraph that says how a run was made, with its citations."""

from typing import Any

from ic_explore._common.checks import count

_REFERENCES = {
    "Liang et al. 2018": "Liang, Jia, Xue, Li and Luo (2018). An imputation-consistency algorithm for high-dimensional "
    "missing data problems and beyond. arXiv:1802.02251.",
    "Liang, Song and Qiu 2015": "Liang, Song and Qiu (2015). An equivalent measure of partial correlation coefficients "
    "for high dimensional Gaussian graphical models. Journal of the American Statistical Association 110.",
    "Friedman et al. 2008": "Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the "
    "graphical lasso. Biostatistics 9.",
    "Meinshausen and Buhlmann 2006": "Meinshausen and Buhlmann (2006). High-dimensional graphs and variable selection "
    "with the lasso. Annals of Statistics 34.",
    "Storey 2002": "Storey (2002). A direct approach to false discovery rates. Journal of the Royal Statistical "
    "Society B 64.",
    "Liang and Zhang 2008": "Liang and Zhang (2008). Estimating the false discovery rate using the stochastic "
    "approximation algorithm. Biometrika 95.",
    "Zhang 2010": "Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of "
    "Statistics 38.",
    "Fan and Li 2001": "Fan and Li (2001). Variable selection via nonconcave penalized likelihood and its oracle "
    "properties. Journal of the American Statistical Association 96.",
    "Tibshirani 1996": "Tibshirani (1996). Regression shrinkage and selection via the lasso. Journal of the Royal "
    "Statistical Society B 58.",
    "Fan et al. 2009": "Fan, Samworth and Wu (2009). Ultrahigh dimensional feature selection: beyond the linear model. "
    "Journal of Machine Learning Research 10.",
    "Rubin 1987": "Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
}
_ESTIMATORS = {
    "stepwise": "psi-learning (Liang, Song and Qiu 2015) with separators grown by forward selection",
    "psi": "psi-learning (Liang, Song and Qiu 2015)",
    "glasso": "the graphical lasso (Friedman et al. 2008)",
    "nodewise": "nodewise lasso regressions (Meinshausen and Buhlmann 2006)",
    "mcp": "the minimax concave penalty (Zhang 2010)",
    "sis-mcp": "iterated screening (Fan et al. 2009) and the minimax concave penalty (Zhang 2010)",
    "scad": "the SCAD penalty (Fan and Li 2001)",
    "lasso": "the lasso (Tibshirani 1996)",
}
_MISSING = {
    "graph": "Missing cells were assumed to be missing at random, and the variables jointly normal.",
    "integration": "Each table had its own chain, and scores were combined by Stouffer's rule with weights equal to "
    "the root of the sample size. Missing cells were assumed to be missing at random.",
    "regression": "Missing covariates were assumed to be normal and missing at random.",
    "mixture": "The labels of a mixture of linear regressions were treated as missing data.",
    "mixed": "The groups' random intercepts were treated as missing data.",
    "random-coefficients": "The crossed random coefficients were treated as missing data.",
}
_UPDATES = {"icc": "their conditional modes", "gibbs": "Gibbs sampling", "em": "their modes after an exact E-step"}


def _model_sentences(run: Any, q: float, adjusted: bool) -> str:
    options = run.options
    if run.kind == "random-coefficients":
        return (
            f"Parameters were updated by {_UPDATES[options.method]}. Fixed effects and their standard errors are by "
            "generalised least squares at the estimated variances."
        )
    if run.kind in ("graph", "integration"):
        text = f"The network was learned by {_ESTIMATORS[options.estimator]}. Edges are the pairs {run.threshold(q)}"
        if not options.tests_edges:
            return f"{text}."
        null = (
            "an empirical null (Liang and Zhang 2008)"
            if options.chosen_null == "empirical"
            else "a normal null (Storey 2002)"
        )
        scores = "adjusted" if adjusted else "not adjusted"
        return f"{text}, under {null}, from scores {scores} for their variance along the chain."
    tuning = (
        "ten-fold cross-validation" if options.tuning == "cv" else f"extended BIC with weight {options.bic_weight:g}"
    )
    text = (
        f"Covariates were selected by {_ESTIMATORS[options.estimator]}, tuned by {tuning}, and are reported if at "
        "least half of the kept iterations selected them."
    )
    if run.kind != "regression":
        return text
    graph = (
        f"linked by a graph learned by {_ESTIMATORS[options.graph_estimator]}"
        if options.covariates == "graph"
        else "independent"
    )
    return (
        f"{text} For imputation the covariates were taken as {graph}. Intervals pool least squares fits by Rubin's "
        "rules (Rubin 1987) and take the selection as given."
    )


def methods_paragraph(run: Any, q: float, adjusted: bool) -> tuple[str, list[str]]:
    text = (
        f"The data were analysed with IC Explore by the imputation-consistency algorithm (Liang et al. 2018). "
        f"{_MISSING[run.kind]} It ran {count(len(run.chains), 'chain')} of {count(run.iteration, 'iteration')} with "
        f"seed {run.schedule.seed}, and averaged iterations {run.kept.start} to {run.kept[-1]}. "
        f"{_model_sentences(run, q, adjusted)}"
    )
    return text, [entry for key, entry in _REFERENCES.items() if key in text]
