"""`data.plot`."""

from ic_explore.charts.data import abundance_figure, holes_figure, patterns_figure, rates_figure
from ic_explore.charts.figure import Figure
from ic_explore.data.abundance import abundance, scarce_where_low
from ic_explore.data.columns import numeric_values
from ic_explore.data.missingness import missing_patterns, pattern_sentence
from ic_explore.data.table import Table, missing_cells, variables_of


class DataPlots:
    """`data.plot`."""

    def __init__(self, data: Table) -> None:
        self.data, self.missing = data, missing_cells(data)

    def holes(self) -> Figure:
        """The pattern of missing cells. A large table is drawn in blocks."""
        return holes_figure(self.missing, self.data.labels(list(variables_of(self.data).columns)))

    def patterns(self) -> Figure:
        """Which variables are missing together, and in how many rows."""
        table = missing_patterns(self.data)
        names = self.data.labels(list(table.columns[:-1]))
        return patterns_figure(
            table.iloc[:, :-1].to_numpy(bool), table["rows"].to_numpy(), names, pattern_sentence(self.data)
        )

    def missing_by_variable(self) -> Figure:
        """Each variable's share of missing values."""
        return rates_figure(
            "variable", self.missing.mean(axis=0), self.data.labels(list(variables_of(self.data).columns))
        )

    def missing_by_sample(self) -> Figure:
        """Each sample's share of missing values."""
        return rates_figure("sample", self.missing.mean(axis=1), [str(name) for name in self.data.table.index])

    def abundance(self) -> Figure:
        """Each variable's share of missing values against its typical value: do low values vanish?"""
        points = abundance(values := numeric_values(self.data.table)[0])
        names = self.data.labels(list(self.data.table.columns[points.index]))
        return abundance_figure(points.assign(name=names), bool(scarce_where_low(values)))
