"""The search for rules among columns, at a cost that grows only as the table does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.cached import cached_property
from ic_explore._common.compute import Array, one_thread
from ic_explore.data.columns import numeric_values, standardise_observed, unique_names
from ic_explore.data.guess.rules.checks import (
    FEWEST_FOR_A_WHOLE,
    FEWEST_ROWS,
    checked_product,
    checked_sum,
    checked_whole,
)
from ic_explore.data.guess.rules.constraints import find_dummies, find_orders
from ic_explore.data.guess.rules.functions import find_functions
from ic_explore.data.guess.rules.gates import CALLED_AN_AGE, MOST_GATE_LEVELS, find_gates, find_zero_gates
from ic_explore.data.guess.rules.weighted_sums import MOST_TERMS, weighted_sum
from ic_explore.data.names import called
from ic_explore.data.rules import Rule, Skip, Zero

_called_a_total = called(r"tot|[a-z]*total[a-z]*|sum|mean|avg|average|[a-z]*score|overall")
_called_a_difference = called("diff(erence)?|delta|change|gap|gain|loss|pulse ?press(ure)?|net|minus|profit")
_called_derived = called(
    "bmi|bsa|ratio|index|rate|density|product|per|sq(uared?)?|x|tot(al)?|ldl|calc(ulated)?|map|[a-z]*score"
)
_MOST_COMPARED = 150  # columns at either end of a table, for the rules about pairs
_MOST_COLUMNS, _NEARBY = 150, 40  # in a wider table, a rule is looked for among this many neighbouring columns
_MOST_ROWS, _MOST_SUSPECTS, _MOST_PARTS, _MOST_FACTORS = 600, 12, 60, 4
_ASSAY = 30  # with this many columns of measurements, a column that a group lacks was not detected there


@one_thread()
def find_rules(table: pd.DataFrame, totals: Sequence[int] = (), only_totals: bool = False) -> list[Rule]:
    """`totals` are said to be so. Each rule comes before those that compute its parts."""
    if len(table) < FEWEST_ROWS or table.shape[1] < 2:
        return []
    names, values = unique_names(table.columns), numeric_values(table.iloc[:: -(-len(table) // _MOST_ROWS)])[0]
    values[~np.isfinite(values)] = np.nan
    search = _Search(values, [str(name) for name in names])
    ends = np.flatnonzero(np.abs(np.arange(len(names)) - len(names) / 2) >= len(names) / 2 - _MOST_COMPARED)
    dummies = [] if only_totals else list(find_dummies(table, values, ends))
    in_sets = {k for rule in dummies for k in rule.names}
    search.free[list(in_sets)] = False
    found = search.sums(totals, only_totals)
    if not only_totals:
        found += search.wholes()
        products = search.products(found)
        # Free powers can mimic a weighted sum, such as the mean arterial pressure, to within rounding.
        loose = [rule for rule in products if any(6 * power % 1 > 1e-6 for power in map(abs, rule.weights))]
        sums = search.weighted_sums(found := found + [rule for rule in products if rule not in loose])
        tied = [k for rule in sums for k in rule.names]
        found = _users_first([*found, *sums, *(rule for rule in loose if rule.column not in tied), *dummies])
        computed, tied = [r.column for r in found if r.computes], [k for r in found for k in r.names]
        found += [
            gate for gate in _gates(table, values) if gate.column not in (tied if isinstance(gate, Zero) else computed)
        ]
        linked: set[tuple[int, ...]] = {rule.names for rule in found if len(rule.parts) == 1}
        taken = {rule.column for rule in found} | {k for rule in found if rule.binds_values for k in rule.parts}
        skipped = {r.column for r in found if isinstance(r, Skip)} - {*computed, *tied}  # these may still be computed
        functions = find_functions(table, values, ends, linked, taken - in_sets - skipped)
        found = _users_first(_without_spelt_out_dummies(found, functions, in_sets))
        apart = [k for rule in found if rule.binds_values for k in ((rule.column,) if rule.computes else rule.parts)]
        linked -= {rule.names for rule in found if isinstance(rule, Zero)}  # births, and pregnancies
        found += [r for r in find_orders(table, values, np.setdiff1d(ends, apart)) if r.names not in linked]
    return [replace(rule, column=names[rule.column], parts=tuple(names[k] for k in rule.parts)) for rule in found]


def _without_spelt_out_dummies(rules: list[Rule], functions: list[Rule], in_sets: set[int]) -> list[Rule]:
    """Dummies that stand beside the column that they were made from follow from it, and need no rule as a set."""
    computed = {rule.column for rule in functions if rule.parts[0] not in in_sets}
    sets = [rule for rule in rules if rule.column in in_sets and rule.binds_values]
    spelt_out = [rule for rule in sets if computed >= set(rule.parts)]
    standing = {k for rule in sets if rule not in spelt_out for k in rule.names}
    return [rule for rule in rules if rule not in spelt_out] + [
        rule for rule in functions if rule.column not in standing
    ]


def _users_first(rules: list[Rule]) -> list[Rule]:
    def depth(rule: Rule) -> int:
        return max((1 + depth(other) for other in rules if other.computes and other.column in rule.parts), default=0)

    return sorted(rules, key=depth, reverse=True)


class _Search:
    """The search of one table for rules, which name the columns by number."""

    def __init__(self, values: Array, names: list[str]) -> None:
        self.values, self.names = values, names
        standard, _, self.scales = standardise_observed(values)
        self.standard, self.free, self.shares = np.nan_to_num(standard), self.scales > 0, list[Array]()

    @cached_property
    def near(self) -> dict[int, Array]:
        return _suspects(self.standard, self.free)

    def sums(self, declared: Sequence[int], only: bool) -> list[Rule]:
        named = [j for j, name in enumerate(self.names) if _called_a_total(name)]
        near, found = self.near, list[Rule]()
        suspects = dict.fromkeys([*declared, *(() if only else (*named[: 3 * _MOST_SUSPECTS], *near))])
        while True:
            rules = [self._sum_for(j, named, near.get(j)) for j in suspects if self.free[j]]
            if not (fitting := [rule for rule in rules if rule]):
                return found
            # Each part also follows from the total and the other parts, but not by adding.
            differences = [rule for rule in fitting if _called_a_difference(self.names[rule.column])]
            fitting_best = [rule for rule in differences if sorted(rule.weights) == [-1, 1]] or fitting
            found.append(max(fitting_best, key=lambda rule: (min(rule.weights) > 0, rule.column in named, rule.column)))
            self.free[found[-1].column], suspects = False, dict.fromkeys(rule.column for rule in fitting)

    def _sum_for(self, j: int, named: list[int], near: Array | None) -> Rule | None:
        if len(np.unique(self.values[:, j][~np.isnan(self.values[:, j])])) <= 2:
            return None
        for parts, signs in self._guesses(j, named, near):
            if rule := checked_sum(self.values, j, parts, signs):
                if max(signs) > 0 or j in named:
                    return rule
                self.shares.append(np.sort(np.append(parts, j)))  # it is what the others leave of a constant
        return None

    def _guesses(self, j: int, named: list[int], near: Array | None) -> Iterator[tuple[Array, Array]]:
        """Parts and their signs: the run of columns on either side, all columns, and what a regression finds."""
        number = np.arange(len(self.free))
        plain = self.free & (number != j) & ~np.isin(number, named)
        before, after = (
            max((k for k in named if k < j), default=-1),
            min((k for k in named if k > j), default=len(number)),
        )
        for chosen in (plain & (before < number) & (number < j), plain & (j < number) & (number < after), plain):
            yield np.flatnonzero(chosen), np.ones(chosen.sum())
        if near is not None or len(number) <= min(_MOST_COLUMNS, len(self.values) / 1.5):
            others = np.setdiff1d(number[self.free] if near is None else near[self.free[near]], j)
            rows = ~np.isnan(self.values[:, j])
            chosen, slopes = _forward(self.standard[rows][:, others], self.standard[rows, j], _MOST_PARTS)
            if len(chosen):
                sizes = np.abs(slopes) / self.scales[others[chosen]]
                large = sizes > 0.45 * sizes[np.argmax(np.abs(slopes))]
                yield others[chosen[large]], np.sign(slopes[large])

    def wholes(self) -> list[Rule]:
        """The tightest first: two sets of shares also add up to a constant together."""
        strays = dict(filter(None, (checked_whole(self.values, own) for own in (*self.shares, *self._level_runs()))))
        found: list[Rule] = []
        for rule in sorted(
            strays, key=lambda rule: (_lacks_a_small_part(rule, [*strays]), strays[rule], len(rule.parts))
        ):
            if self.free[list(rule.parts)].all():
                self.free[list(rule.parts)] = False
                found.append(rule)
        return found

    def _level_runs(self) -> list[Array]:
        """Runs of columns whose sum hardly varies, in the rows with the fewest missing values."""
        columns = np.flatnonzero(self.free)
        x = self.values[np.argsort(np.isnan(self.values).sum(axis=1), kind="stable")[:24]][:, columns]
        sums, holes, variances = (
            np.pad(part, ((0, 0), (1, 0))).cumsum(axis=1)
            for part in (np.nan_to_num(x), np.isnan(x), self.scales[None, columns] ** 2)
        )
        runs = []
        for start in range(len(columns) - 2 if len(columns) <= _MOST_COLUMNS else _MOST_SUSPECTS):
            whole = holes[:, start + 3 :] == holes[:, start, None]
            whole = whole[:, : (whole.sum(axis=0) >= FEWEST_FOR_A_WHOLE).sum()]
            ends = slice(start + 3, start + 3 + whole.shape[1])
            own = sums[:, ends] - sums[:, start, None]
            left = ((own - (own * whole).sum(axis=0) / whole.sum(axis=0)) ** 2 * whole).sum(axis=0) / whole.sum(axis=0)
            level = np.flatnonzero(left < 0.01 * (variances[0, ends] - variances[0, start]))
            runs += [columns[start : start + 3 + k] for k in level[np.argsort(left[level], kind="stable")[:3]]]
        return runs

    def products(self, sums: list[Rule]) -> list[Rule]:
        """The products among the columns, which are sums on the scale of logarithms.

        The columns of `sums` may be factors, and no more.
        """
        logs = np.log(np.abs(self.values), where=self.values != 0, out=np.full(self.values.shape, np.nan))
        lowest = np.fmin.reduce(logs, axis=0)  # stands for a 0, which is often a small value that was rounded
        standard, _, scales = standardise_observed(np.where(self.values == 0, lowest, logs))
        standard, usable, found = np.nan_to_num(standard), scales > 0, list[Rule]()
        suspects = {j: near for j, near in _suspects(standard, usable).items() if self.free[j]}
        while True:
            rules = []
            for j, near in suspects.items():
                own_totals = [rule.column for rule in sums if rule.computes and j in _sources(rule, sums + found)]
                others, rows = near[usable[near] & ~np.isin(near, [j, *own_totals])], ~np.isnan(logs[:, j])
                chosen = others[_forward(standard[rows][:, others], standard[rows, j], _MOST_FACTORS)[0]]
                rules += [rule for rule in [checked_product(self.values, logs, j, chosen)] if rule]
            if not rules:
                return [self._from_measured_parts(rule, found, logs) for rule in found]
            found.append(max(rules, key=self._looks_derived))
            usable[found[-1].column] = False
            involved = {k for rule in rules for k in rule.names}
            suspects = {j: near for j, near in suspects.items() if usable[j] and j in involved}

    def weighted_sums(self, others: list[Rule]) -> list[Rule]:
        """`others` have been found. A sum may use a computed column, but not one that comes from it."""
        usable, found = self.scales > 0, list[Rule]()
        usable[[k for rule in others for k in ((rule.column,) if rule.computes else rule.parts)]] = False
        suspects = [j for j in self.near if usable[j] and self.free[j]]
        while True:
            rules = list[Rule]()
            for j in suspects:
                near, rows = self.near[j][usable[self.near[j]] & (self.near[j] != j)], ~np.isnan(self.values[:, j])
                chosen = near[_forward(self.standard[rows][:, near], self.standard[rows, j], MOST_TERMS)[0]]
                rules += filter(None, [weighted_sum(self.values, j, chosen)])
            if not rules:
                return found
            found.append(max(rules, key=self._looks_derived))
            usable[found[-1].column], suspects = False, [r.column for r in rules if r.column != found[-1].column]

    def _from_measured_parts(self, rule: Rule, found: list[Rule], logs: Array) -> Rule:
        """A body's surface follows from its height and its BMI too, but the BMI is computed itself."""
        parts_of = {other.column: other.parts for other in found}
        measured = np.unique([k for part in rule.parts for k in parts_of.get(part, [part])])
        nested = any(part in parts_of for part in rule.parts)
        return (nested and checked_product(self.values, logs, rule.column, measured)) or rule

    def _looks_derived(self, rule: Rule) -> tuple[object, ...]:
        """Each factor also follows from the product and the other factors."""
        holes, column = np.isnan(self.values[:, [rule.column, *rule.parts]]), rule.column
        follows_holes = not (holes[:, 1:].any(axis=1) & ~holes[:, 0]).any()
        return (
            _called_derived(self.names[column]) or any(sign in self.names[column] for sign in "/*^"),
            follows_holes,
            column,
        )


def _sources(rule: Rule, rules: list[Rule]) -> set[int]:
    """The columns that a rule is computed from, directly or through other rules."""
    inner = (other for other in rules if other.computes and other.column in rule.parts)
    return set(rule.parts).union(*(_sources(other, rules) for other in inner))


def _lacks_a_small_part(whole: Rule, wholes: list[Rule]) -> bool:
    """A part that is little more than rounding is not needed for a level sum. But with it, 99.4 becomes 100."""

    def digits(rule: Rule) -> int:
        return len(f"{abs(rule.constant):.9e}".partition("e")[0].rstrip("0"))

    larger = (other for other in wholes if set(other.parts) > set(whole.parts) and digits(other) < digits(whole))
    return any(np.isclose(whole.constant, other.constant, 0.05) for other in larger)


def _suspects(standard: Array, free: Array) -> dict[int, Array]:
    """The columns that others predict best, each with the columns to look among."""
    n, columns = len(standard), np.flatnonzero(free)
    if len(columns) < 2:
        return {}
    size = len(columns) if len(columns) <= min(_MOST_COLUMNS, n / 1.5) else min(_NEARBY, n // 3)
    starts = np.arange(0, len(columns) if size < len(columns) else 1, max(size * 3 // 4, 1))
    stretches = columns[
        (np.append(starts, [-size // 2] * (len(starts) > 1)).astype(int)[:, None] + np.arange(size)) % len(columns)
    ]
    x = (standard / np.linalg.norm(standard, axis=0).clip(min=1e-12)).T[stretches]
    inverse = np.linalg.inv(x @ x.transpose(0, 2, 1) + 1e-6 * np.eye(size))
    left = (n / (n - size) / np.diagonal(inverse, axis1=1, axis2=2)).ravel()
    best = np.argsort(left, kind="stable")[: 10 * _MOST_SUSPECTS]
    blurred = max(
        0.45, 1 - 0.75 * np.mean(standard[:, columns] != 0) ** 3
    )  # missing values, set to 0, blur an exact rule
    best = best[(left[best] < blurred) & ((np.arange(len(best)) < _MOST_SUSPECTS) | (left[best] < 0.01))]
    return {int(stretches.flat[k]): stretches[k // size] for k in best[::-1]}


def _forward(x: Array, y: Array, most: int) -> tuple[Array, Array]:
    """Forward selection, for as long as a column plainly helps."""
    x, y = x - x.mean(axis=0), y - y.mean()
    left, residual, unspent, parts = x, y, (x * x).sum(axis=0), list[int]()
    basis = np.empty((len(y), 0))
    while len(parts) < min(most, x.shape[1]) and residual @ residual > 1e-9 * len(y):
        gains = (residual @ left) ** 2 / np.maximum(unspent, 1e-6 * len(y))
        if gains.max() < 6 * (residual @ residual) / len(y):
            break
        parts.append(best := int(gains.argmax()))
        new = x[:, best] - basis @ (x[:, best] @ basis)
        basis = np.column_stack([basis, new := new / np.linalg.norm(new)])
        residual, unspent = residual - (residual @ new) * new, unspent - (new @ x) ** 2
    return np.array(parts, int), np.linalg.lstsq(x[:, parts], y)[0]


def _gates(table: pd.DataFrame, sample: Array) -> list[Rule]:
    """The rules by which one column decides whether another applies.

    Only a column with few values, an age or a count with zeros can decide.
    """
    p = table.shape[1]
    ends = np.flatnonzero(np.abs(np.arange(p) - p / 2) >= p / 2 - 100)
    ordered = np.sort(sample[:, ends], axis=0)
    steps, zeros = (ordered[1:] > ordered[:-1]).sum(axis=0), ((ordered == 0).sum(axis=0) >= 8) & (ordered[0] >= 0)
    ages = np.array([bool(CALLED_AN_AGE.fullmatch(str(name))) for name in table.columns[ends]])
    gates, holes = ends[(steps < MOST_GATE_LEVELS) | zeros | ages], np.isnan(sample).sum(axis=0)
    holed, is_an_assay = np.flatnonzero(holes >= 2), (steps >= MOST_GATE_LEVELS).sum() >= _ASSAY
    found = list(find_gates(table, gates, holed, is_an_assay)) if len(gates) and len(holed) else []
    amounts = np.setdiff1d(ends[zeros & (steps >= 4) & (holes[ends] > 0)], [rule.column for rule in found])
    return found + (list(find_zero_gates(table, gates, amounts)) if len(amounts) and not is_an_assay else [])
