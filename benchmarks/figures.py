"""What the benchmarks share: a measured figure beside its target, and the command line that prints them."""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]


class Figure(NamedTuple):
    name: str
    value: float | np.floating
    least: float = -np.inf
    most: float = np.inf


def insteval() -> pd.DataFrame | None:
    if (path := Path(os.environ.get("IC_EXPLORE_DATA", "")) / "InstEval.csv").exists():
        return pd.read_csv(path)
    print("  InstEval is left out: put lme4's table, as InstEval.csv, in the folder that IC_EXPLORE_DATA names.")
    return None


def report(about: str | None, *measures: Callable[[], Iterator[Figure]]) -> int:
    """Run the sections that the command line names. The exit status is 1 if a target is missed."""
    sections = {measure.__name__.replace("_", "-"): measure for measure in measures}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}; by default, all")
    chosen, missed = parser.parse_args().sections or list(sections), False
    if unknown := set(chosen) - set(sections):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    for section in chosen:
        print(f"\n{section}")
        for name, value, least, most in sections[section]():
            bounds = (f"{sign} {bound:.4g}" for sign, bound in ((">=", least), ("<=", most)) if np.isfinite(bound))
            met = bool(least <= value <= most)
            missed |= not met
            print(f"  {name:<66}{value:9.3f}  {', '.join(bounds)}{'' if met else '  MISSED'}", flush=True)
    return int(missed)
