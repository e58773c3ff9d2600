"""Rules among columns: one follows from others, some add up to a constant, or one applies only in some rows.

Each form is a class in a file of this folder. data/guess finds the rules, and apply_rules.py makes a table keep them.
"""

from collections.abc import Sequence
from typing import Any

from ic_explore._common.checks import listing
from ic_explore.data.rules.arithmetic import Arithmetic, Product, Sum, Whole
from ic_explore.data.rules.bands import Bands
from ic_explore.data.rules.constant import Constant
from ic_explore.data.rules.curve import Curve
from ic_explore.data.rules.dummies import Dummies
from ic_explore.data.rules.gate import Gate, Skip, Zero
from ic_explore.data.rules.order import Order
from ic_explore.data.rules.recoding import Recoding
from ic_explore.data.rules.rule import FORMS, Function, Rule, active, from_record

__all__ = [
    "FORMS", "Arithmetic", "Bands", "Constant", "Curve", "Dummies", "Function", "Gate", "Order", "Product",
    "Recoding", "Rule", "Skip", "Sum", "Whole", "Zero", "active", "from_record", "moved_by", "rule_notes",
]  # fmt: skip


def rule_notes(rules: Sequence[Rule], most: int = 8) -> list[str]:
    others = listing((rule.column for rule in rules[most:]), 12)
    more = f"There are such rules for {others} too; data.with_rules(False) switches all off."
    return [*(rule.note for rule in rules[:most]), *[more] * bool(others)]


def moved_by(rules: Sequence[Rule]) -> set[Any]:
    """The columns whose imputed values a rule can change."""
    return {name for rule in rules if rule.on for name in rule.moved}
