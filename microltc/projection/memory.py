"""What a job will take of the machine's memory, so that one that cannot fit is refused before it begins."""

from bisect import bisect
from dataclasses import dataclass, replace

import psutil

from microltc.base.axes import AGES, ROWS
from microltc.base.errors import InputError
from microltc.base.memory import control_group_room, process_limits
from microltc.projection.result_axes import ResultAxes

BATCH_BYTES = 350e6  # for the replicates of a batch of parts
KEPT_SCHEDULES_BYTES = 100_000_000  # for those that serve every replicate, because nothing is drawn
LIBRARIES_BYTES = 200e6  # what is yet to be loaded
_RESERVED = 300e6  # addresses that threads and libraries will take without using them, which `ulimit` counts
_ROW = 100  # bytes for a row of a long table, while it is made and written
_HISTORY = 2000  # for one life's
_FOLLOWED_LIFE = 400  # for its weight, and its row in one year's frame
_PERSON_YEAR = 6  # in a path, and in the packed table
_SIZES = {
    "replicates": "replicates",
    "threads": "workers",
    "histories": "histories",
    "person_years": "lives in the person-years",
    "rule_lives": "lives for the rules",
    "steps": "years",
}


def available_memory() -> float:
    """Bytes: what the machine has free, or less inside a container or under the process's own limits."""
    used = psutil.Process().memory_info()
    limits = [float(psutil.virtual_memory().available)]
    limits += [max(limit - getattr(used, name) - _RESERVED, 0) for name, limit in process_limits().items()]
    return min(limits + control_group_room())


def schedule_bytes(axes: ResultAxes) -> int:
    """Of its moves."""
    return 8 * axes.steps * 2 * ROWS * axes.substates * (len(axes.states) * axes.levels + 2)


@dataclass(frozen=True)
class _Demand:
    axes: ResultAxes
    steps: int
    replicates: int
    threads: int
    histories: int
    paired_variants: int
    person_years: int
    rule_lives: int
    rule_numbers: int  # that a replicate keeps for the rules' totals

    @property
    def bytes(self) -> float:
        axes = replace(self.axes, steps=self.steps)
        years, sexes, age_bands, tallies = axes.shape
        states = len(axes.states)
        schedule = schedule_bytes(axes)
        moments = 8 * 2 * (AGES + self.steps) * years * tallies
        cells = years * sexes * age_bands * tallies
        once = 3 * schedule + 8 * moments + _ROW * (years * 2 * AGES * states + 6 * cells)
        for_a_thread = (5 if self.paired_variants else 4) * schedule + 10 * moments  # the stages of a course
        for_a_replicate = 8 * (cells + years * 2 * age_bands * states + self.rule_numbers)
        if self.paired_variants:
            for_a_replicate = 8 * years * (tallies + 4) * (self.paired_variants + 3)
        if axes.subgroups and axes.is_by_subgroup:  # as each part gives them, and then added up
            by_subgroup = years * sexes * age_bands * len(axes.stock_names) * max(self.paired_variants, 1)
            for_a_replicate += 8 * by_subgroup * 3 * len(axes.subgroups.labels)
        repeated = self.threads * for_a_thread + self.replicates * for_a_replicate + self.histories * _HISTORY
        followed_lives = max(self.person_years, self.threads * self.rule_lives)
        followed = followed_lives * (_FOLLOWED_LIFE + years * _PERSON_YEAR)
        return LIBRARIES_BYTES + once + repeated + followed

    def most_that_fit(self, size: str, free: float) -> int:
        """The largest value of one of its sizes at which it needs no more than `free`; 0 if there is none."""
        values = range(1, getattr(self, size) + 1)
        return bisect(values, free, key=lambda value: replace(self, **{size: value}).bytes)  # type: ignore[arg-type]


def require_memory(
    axes: ResultAxes,
    replicates: int = 0,
    threads: int = 0,
    histories: int = 0,
    paired_variants: int = 0,
    person_years: int = 0,
    rule_lives: int = 0,
    rule_numbers: int = 0,
) -> None:
    """A run keeps each replicate's cells. With `paired_variants`, only everyone's totals are kept, for each of them."""
    demand = _Demand(
        axes, axes.steps, replicates, threads, histories, paired_variants, person_years, rule_lives, rule_numbers
    )
    free = available_memory()
    if demand.bytes <= free:
        return
    fits = []
    for size, words in _SIZES.items():
        most = demand.most_that_fit(size, 0.9 * free)  # so that the advice still holds when a little less is free
        if most:
            fits.append(f"{most:,} {words}")
    advice = f"It would fit with {', or with '.join(fits)}." if fits else "Use fewer states, years and bands of ages."
    if process_limits():
        advice += " This process has a limit of its own, which `ulimit` sets."
    raise InputError(
        f"This needs about {demand.bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {advice}"
    )
