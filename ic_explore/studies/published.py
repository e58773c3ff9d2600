"""The figures that Liang et al. (2018) print, to set ours beside. Nothing is computed from them."""

import numpy as np
import pandas as pd

FIVE_PROBES = ("v.153", "v.180", "v.185", "v.87", "v.200")

# Each line: p, missing rate and metric, then for each method its mean and the figure in parentheses.
_TABLES = {
    "table1": """misglasso median bpca trees last chain complete
        100 .10 area  .678 .006  .882 .007  .874 .006  .817 .005  .877 .007  .904 .006  .949 .006
        200 .10 area  .633 .005  .856 .004  .855 .004  .442 .004  .887 .004  .902 .003  .941 .002
        300 .10 area  .599 .004  .830 .003  .833 .003  .574 .003  .869 .003  .901 .002  .936 .002
        400 .10 area  .580 .003  .824 .003  .824 .003  .620 .003  .868 .003  .900 .002  .932 .001""",
    "table2": """bpca median chain complete
        200 .05 error        .257 .267    .262 .261    .042 .041  .046 .048
        200 .05 false_rate   .119 .143    .082 .092    0 0        0 0
        200 .05 missed_rate  0 0          0 0          0 0        0 0
        200 .10 error        .903 .396    .856 .421    .065 .087  .046 .048
        200 .10 false_rate   .310 .159    .308 .178    0 0        0 0
        200 .10 missed_rate  0 0          0 0          0 0        0 0
        500 .05 error        .339 .214    .350 .206    .029 .034  .027 .023
        500 .05 false_rate   .249 .225    .266 .237    0 0        0 0
        500 .05 missed_rate  0 0          0 0          0 0        0 0
        500 .10 error        1.532 1.071  1.354 .895   .044 .022  .027 .023
        500 .10 false_rate   .470 .265    .420 .255    0 0        0 0
        500 .10 missed_rate  .033 .070    .017 .053    0 0        0 0""",
    "table3": """bpca median chain complete
        200 .05 error        .580 .413    .548 .140    .118 .097  .071 .050
        200 .05 false_rate   .262 .204    .263 .200    0 0        0 0
        200 .05 missed_rate  .017 .052    .017 .052    0 0        0 0
        200 .10 error        1.604 .666   1.575 .974   .424 .461  .071 .050
        200 .10 false_rate   .247 .229    .273 .238    0 0        0 0
        200 .10 missed_rate  .100 .086    .083 .088    .033 .070  0 0
        500 .05 error        .669 .366    .717 .358    .172 .195  .096 .083
        500 .05 false_rate   .262 .202    .289 .236    0 0        0 0
        500 .05 missed_rate  .017 .053    .017 .053    0 0        0 0
        500 .10 error        2.752 2.306  2.896 2.601  .578 .587  .096 .083
        500 .10 false_rate   .297 .230    .327 .224    0 0        0 0
        500 .10 missed_rate  .133 .070    .133 .070    .050 .081  0 0""",
    "table4": """bpca median chain
        200 .05 error  .428 .091  .397 .086  .187 .040""",
}


def published(table: str) -> pd.DataFrame:
    methods, *lines = (line.split() for line in _TABLES[table].splitlines())
    # Tables 2 and 3 give the standard deviation over ten data sets; the others that of the average.
    root = np.sqrt(10) if table in ("table2", "table3") else 1
    rows = [
        (int(p), float(rate), metric, method, float(mean), float(spread) / root)
        for p, rate, metric, *figures in lines
        for method, mean, spread in zip(methods, figures[::2], figures[1::2], strict=True)
    ]
    return pd.DataFrame(rows, columns=["p", "rate", "metric", "method", "paper", "paper_error"])
