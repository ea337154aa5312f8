"""Each subgroup's starting prevalence, such that together they meet their table."""

from dataclasses import replace

import numpy as np

from microltc.base.axes import SEXES, Floats, membership, ratio
from microltc.scenario.loading import LoadedScenario
from microltc.schedules.surveys import Survey

_MOST_ROUNDS = 2000
_MET = 1e-11
_OUT_OF_REACH = 1e-4


def meeting_together(loaded: LoadedScenario, survey: Survey, patterns: Floats, weights: Floats) -> Floats:
    """Shares [member, sex, age, state] that follow the members' stationary `patterns`, and together meet the `survey`.

    `weights` [member, sex, age] are their shares of the people. At each sex and age, every state's odds against the
    able are multiplied by one number for all members, which iterative proportional fitting finds. Ages that the table
    leaves out keep the patterns.
    """
    if not survey.rows:
        return patterns
    in_table = np.array([membership(rows.age_bands).any(0) for rows in survey.rows])
    total = weights.sum(0)
    weights = np.where(total > 0, ratio(weights, total), 1 / len(weights))[..., None]
    wanted = survey.shares
    # The model may hold a state empty at an age where the table does not, as it does at birth.
    is_held_empty = (weights * patterns).sum(0) == 0
    shares = np.where(is_held_empty, wanted, patterns)
    for _ in range(_MOST_ROUNDS):
        shares = shares * ratio(wanted, (weights * shares).sum(0))
        shares = np.where(shares.any(-1, keepdims=True), ratio(shares, shares.sum(-1, keepdims=True)), patterns)
        gap = np.abs((weights * shares).sum(0) - wanted).max(-1) * in_table
        if gap.max() < _MET:
            break
    if gap.max() > _OUT_OF_REACH:
        sex, age = np.argwhere(gap > _OUT_OF_REACH)[0]
        row = next(age_band for age_band in survey.rows[sex].age_bands if age in range(age_band.ages.stop))
        raise loaded.document.error(
            "attributes",
            f"under these ratios the table of prevalence cannot be met in its row for {SEXES[sex]}, ages {row}: too "
            "few of those people can be in its states. Raise the ratios that are 0, or check the shares.",
        )
    return np.where(in_table[..., None], shares, patterns)


def as_one_subgroups(table: Survey, shares: Floats, standard: Floats) -> Survey:
    """The survey of a subgroup that has `shares` within this `table`. All subgroups drift on one `standard`."""
    return replace(table, shares=shares, standard=standard, of_table=table.shares if table.rows else None)
