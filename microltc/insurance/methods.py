"""How each model point is valued: by a recursion wherever one is practical, and else on simulated lives."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, Bools, Floats, Ints
from microltc.engines.policies.model_points import HISTORY_FIELDS, LIFE_FIELDS, Basis, ModelPoints
from microltc.engines.streams import Keys, Stream, hashed
from microltc.insurance.books import PERSON_FIELDS, Book, run_edges

# Work is counted in multiplications, of which a core does some billions a second.
_MOST_WORK_FOR_A_POINT = 3e9
_MOST_WORK_FOR_A_BOOK = 5e10
_MOST_CHANCES = 2e7  # that one recursion holds in memory
_WORK_OF_A_LOOP = 8  # what starting the innermost loop costs
_WORK_OF_A_LIFE_STEP = 10
_CLAIMS_OF_A_LIFE = 12  # about as many as have a chance worth following
_LIVES_FOR_A_BOOK = 10_000_000
FEWEST_LIVES = 100
# The bias of a ratio falls as one over the lives, and does not average out over points as its error does.
_LIVES_PER_POINT_FOR_RATIOS = 10
_NO_HISTORY = dict.fromkeys(HISTORY_FIELDS, np.inf) | {
    "wait": 0,
    "time_on_claim": 0,
    "ends_at_limit": 0,
    "limit_indexed": 0,
}


@dataclass(frozen=True)
class Methods:
    """The same under every stress, so that stresses share their random numbers."""

    is_plain: Bools  # [point]: it has no wait and no limit
    is_sampled: Bools  # [point]
    keys: Keys  # [point]
    lives: int  # for each sampled point
    uses_ratios: bool  # whether sampled values are sharpened by their plain counterparts' exact ones
    work: Floats  # [point]


def plain_counterparts(points: ModelPoints) -> ModelPoints:
    plain = points.copy()
    for name, value in _NO_HISTORY.items():
        plain[name] = value
    return plain


def shared_runs(points: ModelPoints) -> Ints:
    """The edges of the runs of points that differ in their weights alone."""
    return run_edges([points[name] for name in LIFE_FIELDS | HISTORY_FIELDS])


def choose_methods(book: Book, basis: Basis, lives: int, seed: int) -> Methods:
    points = book.points
    is_plain = np.all([points[name] == value for name, value in _NO_HISTORY.items()], axis=0)
    steps = np.minimum(points["end"] - points["entry"], (AGES + 20) * basis.steps_per_year - points["age"])
    work, chances = _recursion_size(points, basis, steps)
    is_possible = _has_few_remainders(points) & (work <= _MOST_WORK_FOR_A_POINT) & (chances <= _MOST_CHANCES)
    edges = shared_runs(points)
    is_affordable = _is_affordable(book, np.where(is_possible & ~is_plain, work, 0), edges)
    is_sampled = ~is_plain & ~(is_possible & is_affordable) & (steps > 0)

    sampled_points = max(int(is_sampled.sum()), 1)
    lives_per_point = min(lives, max(_LIVES_FOR_A_BOOK // sampled_points, FEWEST_LIVES))
    # A point has the lives that it would have alone. Where they are cut short, it has its own, so that errors cancel.
    salts = np.arange(len(points)) if lives_per_point < lives else np.zeros(len(points), np.int64)
    keys = hashed(seed, Stream.POLICIES, *(points[name] for name in PERSON_FIELDS), salts)
    uses_ratios = sampled_points * _LIVES_PER_POINT_FOR_RATIOS <= lives_per_point

    run_sizes = np.diff(edges)
    shared_work = work / np.repeat(run_sizes, run_sizes)
    sampling_work = lives_per_point * steps * _WORK_OF_A_LIFE_STEP
    work = np.where(is_sampled, sampling_work, shared_work)
    return Methods(is_plain, is_sampled, keys, lives_per_point, uses_ratios, work)


def _is_affordable(book: Book, work: Floats, edges: Ints) -> Bools:
    """[point]: whether the book can spare the `work` [point] of the recursion that its run of points shares.

    The recursions that serve the most policies for their work come first.
    """
    run_work = np.maximum.reduceat(work, edges[:-1])
    run_policies = np.add.reduceat(book.policies_by_point(), edges[:-1])
    order = np.argsort(run_work / np.maximum(run_policies, 1), kind="stable")
    is_affordable = np.empty(len(run_work), dtype=bool)
    is_affordable[order] = np.cumsum(run_work[order]) <= _MOST_WORK_FOR_A_BOOK
    return np.repeat(is_affordable, np.diff(edges))


def _has_few_remainders(points: ModelPoints) -> Bools:
    """Whether what is left of the limits takes few enough values for a recursion to follow."""
    has_limit_in_money = np.isfinite(points["money_left"]) | np.isfinite(points["claim_money"])
    has_two_limits = np.isfinite(points["steps_left"]) & np.isfinite(points["claim_steps"])
    times = ("wait", "claim_steps", "time_on_claim")
    in_whole_steps = np.all([points[name] == np.floor(points[name]) for name in times], axis=0)
    return np.asarray(~has_limit_in_money & (in_whole_steps | ~has_two_limits))


def _recursion_size(points: ModelPoints, basis: Basis, steps: Ints) -> tuple[Floats, Floats]:
    """[point]: about how much work its forward recursion is, and how many chances it holds.

    The clocks, layers and holds are those of `engines.policies.recursions`.
    """
    covered = points["end"] - points["entry"]
    claim_reach = points["wait"] + points["claim_steps"]
    clocks = np.where(claim_reach < covered, claim_reach, np.minimum(points["wait"], covered)) + 1
    layers = np.where(points["steps_left"] < covered, points["steps_left"] + 1, 1)
    holds = basis.tracked + 1  # [state]
    pays = basis.benefit > 0  # [state]
    paying_holds = holds[pays].sum()
    # If one state alone pays, the time on claim is the time in that state.
    claim_places = clocks * paying_holds if pays.sum() > 1 else np.maximum(clocks, paying_holds)
    work = steps * (holds[~pays].sum() + claim_places) * len(holds) * (layers + _WORK_OF_A_LOOP)
    # Against a limit, each number of claims whose wait ended within a step is followed apart.
    claims = np.where((layers > 1) & (points["wait"] % 1 > 0), steps / (points["wait"] + 1) + 1, 1)
    chances = clocks * holds.max() * len(holds) * layers * 2 * claims
    return work * np.minimum(claims, _CLAIMS_OF_A_LIFE), chances
