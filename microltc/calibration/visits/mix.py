"""A panel's covariates as the attributes of its scenario, in the mix of the first visits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from microltc.base.errors import listed
from microltc.base.frames import grid
from microltc.calibration.visits.fit import VisitsFit
from microltc.scenario.people.attributes import can_be_attribute
from microltc.tables.kinds.visits.covariates import covariate_column

MOST_VALUES = 5  # of a number, for each to be a level
MOST_SUBGROUPS = 100


@dataclass(frozen=True)
class PanelMix:
    levels: dict[str, list[str]]  # of the covariates that become attributes
    held: dict[str, str | float]  # the others, at their values
    reasons: dict[str, str]  # why each of those is held

    @classmethod
    def of(cls, fit: VisitsFit) -> "PanelMix":
        levels: dict[str, list[str]] = {}
        reasons = {}
        for name in fit.held_covariates:
            values = fit.visits.frame[covariate_column(name)].unique().sort()
            labels = as_levels(values).to_list()
            if values.dtype != pl.String and len(labels) > MOST_VALUES:
                reasons[name] = (
                    f"it is a number with over {MOST_VALUES} values. The figures at its mean are not the mean of its "
                    "people's: to project their mix, fit it in named classes"
                )
            elif not can_be_attribute(name, labels):
                reasons[name] = "its name or a level is a word that tables keep for another use. Rename or recode it"
            elif len(labels) * math.prod(map(len, levels.values())) > MOST_SUBGROUPS:
                reasons[name] = f"there would be over {MOST_SUBGROUPS} subgroups. Join some levels"
            else:
                levels[name] = labels
        return cls(levels, {name: fit.held_covariates[name] for name in reasons}, reasons)

    def notes(self) -> Iterator[str]:
        if self.levels:
            yield (
                f"The scenario has the panel's mix of {listed(self.levels)} at the first visits, and gives results by "
                "level. Each person keeps their level for life."
            )
        for name, reason in self.reasons.items():
            yield f"The scenario holds everyone at {name} = {self.held[name]}, since {reason}."

    def overall_shares(self, people: pl.DataFrame, name: str) -> dict[str, float]:
        """Return the share of each level of one attribute among all the `people`."""
        weights = dict(people.group_by(name).agg(pl.sum("weight")).rows())
        everyone = float(people["weight"].sum())
        return {level: round(weights.get(level, 0.0) / everyone, 9) for level in self.levels[name]}

    def share_tables(self, people: pl.DataFrame, cells: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Return each attribute's shares in the `cells` of sex and ages, by the levels of those before it.

        Where no such `people` were seen, the shares are those of everybody.
        """
        tables = {}
        for name, levels in self.levels.items():
            overall = self.overall_shares(people, name)
            weight = pl.col("weight")
            shares = [(weight.filter(pl.col(name) == level).sum() / weight.sum()).alias(level) for level in levels]
            seen = people.group_by(cells.columns).agg(shares)
            table = cells.join(seen, cells.columns, how="left", maintain_order="left")
            tables[name] = table.with_columns(
                pl.nth(cells.width + n).fill_null(overall[level]) for n, level in enumerate(levels)
            )
            cells = crossed_with(cells, {name: levels})
        return tables


def crossed_with(cells: pl.DataFrame, levels: dict[str, list[str]]) -> pl.DataFrame:
    """Return each row of `cells` once for each combination of the levels."""
    return cells.join(grid(**levels), how="cross", maintain_order="left_right") if levels else cells


def as_levels(values: pl.Series) -> pl.Series:
    """Return a covariate's values as text, with no decimals on whole numbers."""
    return values if values.dtype == pl.String else values.cast(pl.String).str.strip_suffix(".0")
