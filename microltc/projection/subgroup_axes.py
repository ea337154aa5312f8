"""The subgroups by which results are told apart, and where each part's tallies go among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from microltc.base.errors import InputError, suggest
from microltc.scenario.attributes.combinations import Combinations
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.subgroups import subgroup_name

LEVEL_MARK = ": "  # between the levels that a tally is of and its stock


@dataclass(frozen=True)
class SubgroupAxes:
    by: dict[str, list[str]]  # the levels of the attributes that the results are divided by
    changing: list[dict[str, str]]  # each level of the state space; one empty one if no attribute changes

    @classmethod
    def of(cls, loaded: LoadedScenario) -> "SubgroupAxes | None":
        """None where there are no attributes."""
        by = loaded.scenario.output.by
        with loaded.about("output.by"):
            for name in by:
                if name not in loaded.attributes:
                    advice = suggest(name, loaded.attributes) if loaded.attributes else "Declare it under [attributes]."
                    raise InputError(f"'{name}' is no attribute. {advice}")
        if not loaded.attributes:
            return None
        return cls({name: loaded.attributes[name].levels for name in by}, Combinations(loaded).changing)

    @property
    def labels(self) -> list[tuple[str, ...]]:
        """[subgroup]."""
        return list(product(*self.by.values()))

    def prefix(self, levels: Mapping[str, str]) -> str:
        """What stands before the names of the tallies of those at some `levels` of the changing attributes."""
        return subgroup_name(levels) + LEVEL_MARK if levels else ""

    @property
    def shown_levels(self) -> list[dict[str, str]]:
        """The combinations of those changing attributes that the results are divided by."""
        shown = ({name: level for name, level in levels.items() if name in self.by} for levels in self.changing)
        return list({self.prefix(levels): levels for levels in shown}.values())

    @property
    def level_sets(self) -> dict[str, list[int]]:
        """By prefix, the levels of the state space that have tallies of their own."""
        return {
            self.prefix(chosen): [
                number for number, levels in enumerate(self.changing) if chosen.items() <= levels.items()
            ]
            for chosen in (*self.shown_levels, *self.changing)
            if chosen
        }

    def places(self, fixed: Mapping[str, str]) -> list[int]:
        """[shown level]: the subgroup of those who have these `fixed` levels."""
        labels = self.labels
        return [labels.index(tuple({**fixed, **levels}[name] for name in self.by)) for levels in self.shown_levels]
