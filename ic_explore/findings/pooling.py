"""A user's own regression on each completed table, pooled by Rubin's rules."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, listing, nearest
from ic_explore.data.kinds import TEXT, levels_of
from ic_explore.data.table import Table
from ic_explore.estimators.logistic import FAMILIES, with_odds_ratios
from ic_explore.estimators.rubin import pool

_NAMES = re.compile(r"""Q\(\s*(["'])(.*?)\1\s*\)|([^\W\d]\w*)""")


class Analysis:
    def __init__(self, formula: str, family: str | None, data: Table) -> None:
        if not isinstance(formula, str) or formula.count("~") != 1:
            raise InputError(f'The formula must be text with one ~, as in "y ~ age + sex", not {formula!r}.')
        if family is not None:
            check_choice("family", family, FAMILIES)
        whole, kinds = data.with_extra(), data.kinds
        named = {quoted or bare for _, quoted, bare in _NAMES.findall(formula)}
        self.formula, self.known = formula, list(whole.columns)
        self.columns = [name for name in dict.fromkeys(whole.columns) if name in named]
        self.unmodelled = [name for name in self.columns if name not in kinds.index[kinds != TEXT]]
        if holed := [name for name in self.unmodelled if whole[[name]].isna().to_numpy().any()]:
            raise InputError(
                f"The run does not impute {listing(holed)}. Give it a kind with with_kinds, and fit again."
            )
        # Labels keep one order in every table, so that each has the same terms.
        words = [name for name in self.columns if whole[[name]].dtypes.iloc[0].kind not in "fiuMm"]
        self.levels = {name: levels_of(whole[name]) for name in words}
        self.family = family

    def pooled(self, tables: Iterable[pd.DataFrame], level: float) -> pd.DataFrame:
        import statsmodels.api as sm  # slow to import

        estimates, variances, logistic = [], [], self.family == "logistic"
        for table in tables:
            y, x, two_labels = self._design(table)
            logistic = logistic or (self.family is None and two_labels)
            if logistic and len(np.unique(y)) != 2:
                raise InputError(f"A logistic model needs a response with two values, and it has {len(np.unique(y))}.")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # separation is found below, once
                fit = (sm.GLM((y == y.max()) * 1.0, x, sm.families.Binomial()) if logistic else sm.OLS(y, x)).fit()
            if np.linalg.matrix_rank(x) < x.shape[1] or fit.df_resid < 1:
                raise InputError("Some terms of the formula determine others, or there are too many. Leave some out.")
            estimates.append(fit.params)
            variances.append(fit.bse**2)
        terms = pd.Index(x.columns, name="term")
        if any(len(estimate) != len(terms) for estimate in estimates):
            raise InputError("The formula gives other terms in some completed tables. Merge the rarest levels.")
        freedom = 1e9 if logistic and len(estimates) == 1 else fit.df_resid
        pooled = pool(np.array(estimates), np.array(variances), freedom, level, terms)
        if logistic and (pooled["std_error"] * x.std().to_numpy() > 50).any():
            warnings.warn("Some term separates the two outcomes, so its odds ratio cannot be estimated.", stacklevel=3)
        if self.unmodelled and len(estimates) > 1:
            text = (
                f"The draws know nothing of {listing(self.unmodelled)}, so its links to imputed columns are too weak."
            )
            warnings.warn(text, stacklevel=3)
        return with_odds_ratios(pooled) if logistic else pooled

    def _design(self, table: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame, bool]:
        """The response, the terms, and whether the response is two labels."""
        import patsy

        table = table.loc[:, table.columns.isin(self.columns)].reset_index(drop=True)
        for name in table.columns:
            if name in self.levels and pd.api.types.infer_dtype(table[name]) == "boolean":
                table[name] = table[name].astype(bool)
            elif name in self.levels and not isinstance(self.levels[name][0], float):
                table[name] = pd.Categorical(table[name].astype(object), self.levels[name])
            elif table[name].dtype.kind not in "Mm":
                table[name] = table[name].astype(float)
        names = patsy.EvalEnvironment([{"np": np, "log": np.log, "sqrt": np.sqrt, "exp": np.exp}])
        try:
            with np.errstate(all="ignore"):
                y, x = patsy.dmatrices(self.formula, table, names, "raise", "dataframe")
        except (patsy.PatsyError, SyntaxError) as error:
            unknown = re.search(r"name '(.*?)' is not defined", str(error))
            hint = nearest(unknown[1], self.known) + ' Write an unusual name as Q("alk.phos").' if unknown else ""
            raise InputError(f"The formula cannot be used: {str(error).splitlines()[0]}.{hint}") from error
        if not np.isfinite(x.to_numpy()).all() or not np.isfinite(y.to_numpy()).all():
            raise InputError("The formula gives infinite values, as the log of 0 does. Change that term.")
        if y.shape[1] > 2:
            raise InputError(f"The response has {y.shape[1]} labels. Name the one to explain, as in I(y == 'a') ~ x.")
        return y.to_numpy()[:, -1], x, y.shape[1] == 2
