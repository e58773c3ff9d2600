"""The published work that a methods paragraph may cite."""

from typing import NamedTuple


class Citation(NamedTuple):
    short: str
    reference: str

    def __str__(self) -> str:
        return f"({self.short})"


class Cited(NamedTuple):
    """Some words of a methods paragraph, and the works that they cite."""

    text: str
    works: tuple[Citation, ...] = ()


def cite(text: str, *fillings: "Citation | Cited") -> Cited:
    """Fill each {} of `text` with a citation, or with words that carry their own."""
    words = [str(filling) if isinstance(filling, Citation) else filling.text for filling in fillings]
    works = [work for filling in fillings for work in ((filling,) if isinstance(filling, Citation) else filling.works)]
    return Cited(text.format(*words), tuple(dict.fromkeys(works)))


IC = Citation(
    "Liang et al. 2018",
    "Liang, Jia, Xue, Li and Luo (2018). An imputation-consistency algorithm for high-dimensional missing data "
    "problems and beyond. arXiv:1802.02251.",
)
PSI = Citation(
    "Liang, Song and Qiu 2015",
    "Liang, Song and Qiu (2015). An equivalent measure of partial correlation coefficients for high dimensional "
    "Gaussian graphical models. Journal of the American Statistical Association 110.",
)
MEAN_P_VALUE = Citation("Meng 1994", "Meng (1994). Posterior predictive p-values. The Annals of Statistics 22.")
SPIKE_SLAB = Citation(
    "George and McCulloch 1997",
    "George and McCulloch (1997). Approaches for Bayesian variable selection. Statistica Sinica 7.",
)
GLASSO = Citation(
    "Friedman et al. 2008",
    "Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the graphical lasso. "
    "Biostatistics 9.",
)
NODEWISE = Citation(
    "Meinshausen and Buhlmann 2006",
    "Meinshausen and Buhlmann (2006). High-dimensional graphs and variable selection with the lasso. Annals of "
    "Statistics 34.",
)
STOREY = Citation(
    "Storey 2002",
    "Storey (2002). A direct approach to false discovery rates. Journal of the Royal Statistical Society B 64.",
)
EMPIRICAL_NULL = Citation(
    "Liang and Zhang 2008",
    "Liang and Zhang (2008). Estimating the false discovery rate using the stochastic approximation algorithm. "
    "Biometrika 95.",
)
MCP = Citation(
    "Zhang 2010",
    "Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of Statistics 38.",
)
SCAD = Citation(
    "Fan and Li 2001",
    "Fan and Li (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. Journal"
    " of the American Statistical Association 96.",
)
LASSO = Citation(
    "Tibshirani 1996",
    "Tibshirani (1996). Regression shrinkage and selection via the lasso. Journal of the Royal Statistical "
    "Society B 58.",
)
SCREENING = Citation(
    "Fan et al. 2009",
    "Fan, Samworth and Wu (2009). Ultrahigh dimensional feature selection: beyond the linear model. Journal of "
    "Machine Learning Research 10.",
)
RUBIN = Citation(
    "Rubin 1987",
    "Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
)
WEIGHTS = Citation(
    "Genovese et al. 2006",
    "Genovese, Roeder and Wasserman (2006). False discovery control with p-value weighting. Biometrika 93.",
)
COPULA = Citation(
    "Hoff 2007",
    "Hoff (2007). Extending the rank likelihood for semiparametric copula estimation. Annals of Applied Statistics 1.",
)


CAUSES = Citation(
    "Chandrasekaran et al. 2012",
    "Chandrasekaran, Parrilo and Willsky (2012). Latent variable graphical model selection via convex optimization. "
    "Annals of Statistics 40.",
)
ROW_SCALES = Citation(
    "Finegold and Drton 2011",
    "Finegold and Drton (2011). Robust graphical modeling of gene networks using classical and alternative "
    "t-distributions. Annals of Applied Statistics 5.",
)
LOUVAIN = Citation(
    "Blondel et al. 2008",
    "Blondel, Guillaume, Lambiotte and Lefebvre (2008). Fast unfolding of communities in large networks. Journal of "
    "Statistical Mechanics P10008.",
)
BOTH_NEIGHBOURHOODS = Citation(
    "Ren et al. 2015",
    "Ren, Sun, Zhang and Zhou (2015). Asymptotic normality and optimalities in estimation of large Gaussian graphical "
    "models. Annals of Statistics 43.",
)
MISSING_INFORMATION = Citation(
    "Louis 1982",
    "Louis (1982). Finding the observed information matrix when using the EM algorithm. Journal of the Royal "
    "Statistical Society B 44.",
)
