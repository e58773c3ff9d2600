"""A user's formula: the columns that it names, and its terms in any completed table."""

import ast
import keyword
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ic_explore._common.checks import InputError, nearest
from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import levels_of

Columns = Mapping[Hashable, Array]  # numbers, or for a column of labels the number of each cell's level
Naming = Callable[[Hashable], Hashable]
_PATSYS_OWN = patsy.builtins.__all__
_KEEP_NAN = patsy.NAAction(NA_types=[])
_HABITS_FROM_R = {
    r"\(\s*1\s*\|": "Ask for a random intercept with groups=.",
    r"\^": "Write a square as I(x**2).",
    r"\b(poly|ns|s)\(": "Write a curve as x + I(x**2), or as bs(x, df=4).",
    r"\b(as\.)?factor\(": "Write a category as C(x).",
    r"\bSurv\(": 'Give the time as the response, with family="cox" and event=.',
    r"[~+]\s*\.\s*($|[+-])": "Name each covariate: a dot does not stand for the other columns.",
}


class _Spline(patsy.splines.BS):
    """Every table shares the first one's knots. Past them, where a draw may fall, the curve stays level."""

    def memorize_chunk(self, x: Any, *given: Any, **named: Any) -> None:
        self.range = np.nanmin(x), np.nanmax(x)
        super().memorize_chunk(x, *given, **named)

    def transform(self, x: Any, *given: Any, **named: Any) -> Any:
        return super().transform(np.clip(x, *self.range), *given, **named)


_FUNCTIONS = {"np": np, "log": np.log, "sqrt": np.sqrt, "exp": np.exp, "bs": patsy.stateful_transform(_Spline)}


class _Factor(patsy.EvalFactor):
    """A factor of a formula that calls each column by its number, so that a column may have any name, even C or I."""

    def __init__(self, text: str, known: list[Hashable], called: Naming) -> None:
        self.text, self.known, self.called, self.columns = text, known, called, list[Hashable]()
        tree = self._numbered(ast.parse(text.strip(), mode="eval").body)
        self.is_bare = isinstance(tree, ast.Name)
        super().__init__(ast.unparse(tree))
        self.calls_a_method = bool(re.search(r"(?<!np)\.[a-z_]{2}", self.code))

    def name(self) -> str:
        return self.text

    def _numbered(self, node: Any) -> Any:
        quoted = isinstance(node, ast.Call) and ast.unparse(node.func) == "Q" and len(node.args) == 1
        if quoted or isinstance(node, ast.Name):
            name = ast.literal_eval(node.args[0]) if quoted else node.id
            name = name if name in self.known or name in _PATSYS_OWN else self.called(name)
            if self.known.count(name) > 1:
                raise InputError(
                    f"Several columns are called {name!r}, so the formula is ambiguous. Rename all but one."
                )
            if quoted and name not in self.known:
                raise InputError(f"The formula cannot be used: there is no column {name!r}.{nearest(name, self.known)}")
            self.columns += [name] * (name in self.known)
            return ast.Name(f"column_{self.known.index(name)}") if name in self.known else node
        for field, part in ast.iter_fields(node):
            if isinstance(part, list):
                part[:] = [self._numbered(one) if isinstance(one, ast.AST) else one for one in part]
            elif isinstance(part, ast.AST) and not (
                isinstance(part, ast.Name) and (field == "func" or part.id == "np")
            ):
                setattr(node, field, self._numbered(part))
        return node


class Side:
    """Some terms. Their levels and knots are fixed by the first table that they are asked about."""

    def __init__(self, terms: Sequence[Any], whole: pd.DataFrame, called: Naming) -> None:
        self.known = list(whole.columns)
        self.terms = [
            patsy.Term([_Factor(factor.code, self.known, called) for factor in term.factors]) for term in terms
        ]
        self.columns = list(dict.fromkeys(name for term in self.terms for name in columns_in(term)))
        words = [name for name in self.columns if numeric_column(whole[name])[1] and whole[name].dtype.kind not in "Mm"]
        self.levels = {name: levels_of(whole[name]) for name in words}
        self.truths = [name for name in self.columns if pd.api.types.infer_dtype(whole[name]) == "boolean"]
        # An array is many times quicker than a Series, but it has no rank() or shift().
        self.as_series = any(factor.calls_a_method for term in self.terms for factor in term.factors)
        self.design: Any = None
        self._parts: dict[frozenset[Hashable], tuple[Any, Array]] = {}

    @property
    def names(self) -> list[str]:
        """patsy writes a level by its repr, as in np.float64(2.0)."""
        names = (re.sub(r"(?<=[\[.])np\.\w+\(([^()]*)\)(?=\])", r"\1", name) for name in self.design.column_names)
        return [re.sub(r"(\[(?:T\.)?-?\d+)\.0\]", r"\1]", name) for name in names]

    @property
    def categories(self) -> dict[str, tuple[Hashable, ...]]:
        """The levels of each factor that has some."""
        factors = self.design.factor_infos.items()
        return {factor.name(): about.categories for factor, about in factors if about.type == "categorical"}

    def read(self, table: pd.DataFrame) -> dict[Hashable, Array]:
        return {name: self.coded(name, table[name]) for name in self.columns}

    def coded(self, name: Hashable, cells: Any) -> Array:
        if name in self.levels:
            return pd.Index(self.levels[name], dtype=object).get_indexer(np.asarray(cells, object))
        return np.asarray(cells) if cells.dtype.kind in "Mm" else numeric_column(pd.Series(cells))[0][:, 0]

    def matrix(self, columns: Columns, rows: int, design: Any = None) -> Array:
        """The design matrix, with NaN where a term has no value, such as the log of a negative draw."""
        frame = {f"column_{self.known.index(name)}": self._cells(name, cells) for name, cells in columns.items()}
        try:
            with np.errstate(all="ignore"):
                if self.design is None:
                    terms = patsy.ModelDesc([], self.terms)
                    self.design = patsy.incr_dbuilder(
                        terms, lambda: iter([frame]), patsy.EvalEnvironment([_FUNCTIONS]), _KEEP_NAN
                    )
                if not (design or self.design).factor_infos:
                    return np.ones((rows, len(self.terms)))
                return np.asarray(patsy.build_design_matrices([design or self.design], frame, _KEEP_NAN)[0])
        except (patsy.PatsyError, ValueError) as error:
            raise self._explained(error) from error

    def part_with(self, names: frozenset[Hashable]) -> tuple[Any, Array]:
        """The terms that use any of these columns: their design, and their places in the matrix."""
        if names not in self._parts:
            terms = [term for term in self.design.terms if names & set(columns_in(term))]
            places = np.arange(len(self.design.column_names))
            self._parts[names] = (
                self.design.subset(terms),
                np.concatenate([places[self.design.slice(t)] for t in terms]),
            )
        return self._parts[names]

    def _cells(self, name: Hashable, cells: Any) -> Any:
        if name in self.levels:
            cells = pd.Categorical.from_codes(cells, self.levels[name], validate=False)
        cells = cells == 1 if name in self.truths else cells
        return pd.Series(cells, copy=False) if self.as_series else cells

    def _explained(self, error: Exception) -> InputError:
        if "does not match any of the expected levels" in str(error):
            return InputError("The formula gives other terms in some completed tables. Merge the rarest levels.")
        unknown = re.search(r"name '(.*?)' is not defined", str(error))
        hint = nearest(unknown[1], self.known) + ' Write an unusual name as Q("alk.phos").' if unknown else ""
        hint = _advice(" + ".join(f"({term.name()})" for term in self.terms)) or hint
        reason = re.sub(r"column_(\d+)", lambda found: str(self.known[int(found[1])]), str(error).splitlines()[0])
        return InputError(f"The formula cannot be used: {reason}.{hint}")


def columns_in(term: Any) -> list[Hashable]:
    return [name for factor in term.factors for name in factor.columns]


def parsed(formula: str, whole: pd.DataFrame, called: Naming = lambda name: name) -> tuple[Side, Side]:
    """The response and the terms. `called` gives the column that another name stands for."""
    try:
        found = patsy.ModelDesc.from_formula(formula) if isinstance(formula, str) and "~" in formula else None
        if found is None or len(found.lhs_termlist) != 1 or not found.rhs_termlist:
            given = repr(formula) if isinstance(formula, str) else f"a {type(formula).__name__}"
            raise InputError(
                f'The formula must be text with one response and one ~, as in "y ~ age + sex", not {given}.'
            )
        return Side(found.lhs_termlist, whole, called), Side(found.rhs_termlist, whole, called)
    except InputError:
        raise
    except (patsy.PatsyError, SyntaxError, ValueError) as error:
        hint = _advice(formula) or ' Write an unusual name as Q("alk.phos").'
        raise InputError(f"The formula cannot be used: {str(error).splitlines()[0]}.{hint}") from error


def _advice(formula: str) -> str:
    return "".join(f" {advice}" for habit, advice in _HABITS_FROM_R.items() if re.search(habit, formula))


def idle_powers(formula: str, terms: Side) -> list[str]:
    """Outside I(), a power means interactions up to that order, so x**2 is x itself."""
    bare = {factor.name() for term in terms.terms for factor in term.factors if factor.is_bare}
    outermost = re.sub(r"\w\((?:[^()]|\([^()]*\))*\)", "", formula)
    return [power[0] for power in re.finditer(r"(\w+)\s*\*\*\s*\d+", outermost) if power[1] in bare]


def quoted(name: Hashable) -> str:
    """Any column's name, as a formula spells it."""
    name = name.item() if isinstance(name, np.generic) else name
    plain = isinstance(name, str) and name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    return str(name) if plain and name != "np" else f"Q({name!r})"


def readable(term: str) -> str:
    """A term's name without the formula's quoting."""
    term = re.sub(
        r"""Q\(('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\d+)\)""", lambda found: str(ast.literal_eval(found[1])), term
    )
    term = re.sub(r"^bs\((.*), df=\d\)\[(\d)\]$", lambda found: f"{found[1]}, curve {int(found[2]) + 1}", term)
    term = re.sub(r"\bC\(([^()]*)\)(?=\[)", r"\1", term)
    return re.sub(r"^I\((.*) \*\* 2\)$", r"\1 squared", re.sub(r"\[T\.(.*?)\]", r" = \1", term))
