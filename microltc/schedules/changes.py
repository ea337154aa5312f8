"""A draw, a stress, a what-if and a table of factors are each a Change, and all act on the inputs in one way.

So each is just another Schedule, and whatever works on Inputs works under any of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

from microltc.base.axes import Floats
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.engines.schedule import Entrants
from microltc.schedules.entrants import Rounding, make_entrants
from microltc.schedules.inputs import Anchor, Assumptions, Inputs
from microltc.schedules.stresses import CostStress, Stress

_FIELDS = [entry.name for entry in fields(Assumptions)]


@dataclass(frozen=True, kw_only=True)
class Change:
    """Each field that is given takes the place of the one in `Assumptions`. `money` and `paces` act on costs."""

    model: Model | None = None
    trend: Trend | None = None
    mortality_path: Floats | None = None
    starting_prevalence: Floats | None = None
    alignment: Floats | None = None
    drift: Floats | None = None
    anchor: Anchor | None = None
    factors: Floats | None = None
    stress: Stress | None = None
    money: CostStress | None = None
    paces: Mapping[str, float] | None = None  # by index: a factor on one plus its rise, in each year after the start
    levels: Mapping[str, str] = field(default_factory=dict)  # by attribute: it acts only on those who have them all

    def for_levels(self, levels: Mapping[str, str]) -> "Change":
        """Itself, or no change if people who have these `levels` are not among those on whom it acts."""
        may_act = all(levels.get(name, level) == level for name, level in self.levels.items())
        return self if may_act else Change()

    def describe(self, model: Model) -> str:
        """Its stresses on lives and on money, in words."""
        phrases = self.stress.describe(model) if self.stress else []
        if self.money:
            phrases += self.money.describe()
        if phrases and self.stress and self.stress.over > 1:
            phrases.append(f"phased in over {self.stress.over} years")
        if phrases and self.levels:
            phrases.append(f"only for {levels_in_words(self.levels)}")
        return "; ".join(phrases) or "no change"


def levels_in_words(levels: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {level}" for name, level in levels.items())


def changed(inputs: Inputs, *changes: Change) -> Inputs:
    """The inputs under these changes. Where two give the same field, the later prevails."""
    given = {name: getattr(change, name) for change in changes for name in _FIELDS if getattr(change, name) is not None}
    entrants = _entrants_under(inputs, given["stress"]) if "stress" in given else inputs.entrants
    return replace(inputs, assumptions=replace(inputs.assumptions, **given), entrants=entrants)


def _entrants_under(inputs: Inputs, stress: Stress) -> Entrants:
    earlier = inputs.assumptions.stress
    if stress.migration == 1 and (earlier is None or earlier.migration == 1):
        return inputs.entrants
    people = inputs.population
    factor = stress.by_year(stress.migration, inputs.step_years)[:, None, None]
    with_other_migrants = replace(people, early=people.early * factor, late=people.late * factor)
    return make_entrants(with_other_migrants, inputs.known, inputs.rounding, inputs.share)


def rounded_as(inputs: Inputs, rounding: Rounding) -> Inputs:
    """The inputs with their people rounded another way, under any stress that they have."""
    inputs = replace(inputs, rounding=rounding, entrants=make_entrants(inputs.population, inputs.known, rounding))
    return changed(inputs, Change(stress=inputs.assumptions.stress))
