"""Histories of claims, simulated in continuous time from known rates."""

import numpy as np
import polars as pl

STATES = ("active", "claim", "dead")
# A woman's yearly rate at exactly 75, and its hazard ratios: for a year of age, for men, and from 3 months and from a
# year in the state on.
TRUTH = {
    ("active", "claim"): (0.06, 1.08, 0.8, 1.0, 1.0),
    ("active", "dead"): (0.04, 1.09, 1.5, 1.0, 1.0),
    ("claim", "active"): (0.8, 0.97, 1.0, 0.5, 0.4),
    ("claim", "dead"): (0.7, 1.03, 1.3, 0.6, 0.7),
}
EDGES = np.array([0.25, 1.0, np.inf])
TERMS = ("rate", "age", "sex=male", "duration>=0.25", "duration>=1")


def rate_of(move, age, male, duration, curve=0.0):
    """Level within each year of age. `curve` is the coefficient of the square of age, on onset."""
    rate, by_age, by_sex, *by_duration = TRUTH[move]
    older = np.floor(age) + 0.5 - 75
    rate = rate * by_age**older * by_sex**male * np.exp(curve * older**2 * (move == ("active", "claim")))
    return rate * by_duration[0] ** (duration >= 0.25) * by_duration[1] ** (duration >= 1)


def simulate(people, seed, curve=0.0, follow_up=8):
    """id, year, age, sex, state, time_in_state. People enter late, and a tenth of them within a claim."""
    rng = np.random.default_rng(seed)
    entry, male = rng.uniform(60, 90, people), rng.random(people) < 0.5
    born, end = rng.uniform(2010, 2015, people) - entry, entry + rng.uniform(0.5, follow_up, people)
    state = (rng.random(people) < 0.1).astype(int)
    age, since = entry.copy(), entry - state * rng.uniform(0, 2, people)
    before = entry - since
    rows = [(np.arange(people), age.copy(), state.copy())]
    while len(who := np.flatnonzero((state < 2) & (age < end))):
        duration = age[who] - since[who] + 1e-9
        rates = np.zeros((len(who), 3))
        for move in TRUTH:
            its = rate_of(move, age[who], male[who], duration, curve)
            rates[:, STATES.index(move[1])] += its * (state[who] == STATES.index(move[0]))
        rates = rates.cumsum(1)
        jump = age[who] + rng.exponential(size=len(who)) / rates[:, -1]
        next_edge = since[who] + EDGES[np.searchsorted(EDGES, duration)]
        age[who] = np.min([jump, end[who], np.floor(age[who]) + 1, next_edge], axis=0)
        moved = age[who] == jump
        state[who[moved]] = (rates < rng.random(len(who))[:, None] * rates[:, -1:]).sum(1)[moved]
        since[who[moved]] = jump[moved]
        seen = who[moved | (age[who] == end[who])]
        rows.append((seen, age[seen], state[seen]))
    who, age, state = map(np.concatenate, zip(*rows, strict=True))
    columns = {"id": who + 1, "year": born[who] + age, "age": age, "sex": np.where(male[who], "male", "female")}
    return pl.DataFrame(columns | {"state": np.array(STATES)[state], "time_in_state": before[who]}).sort("id", "age")


def true_scenario(folder):
    """A scenario whose table has the true rates."""
    rows = [
        f"{sex},{age},{move[0]},{move[1]},{month},{rate_of(move, age, sex == 'male', month / 12)}"
        for sex in ("female", "male")
        for age in range(60, 111)
        for move in TRUTH
        for month in ((0, 3, 12) if move[0] == "claim" else (0,))
    ]
    (folder / "truth.csv").write_text("\n".join(["sex,age,from,to,duration_months,rate", *rows]))
    (folder / "people.csv").write_text("sex,age,state,count\nfemale,75,active,1000")
    (folder / "truth.toml").write_text(
        '[population]\ncounts = "people.csv"\nstart = 2010\nend = 2012\n'
        '[disability]\ntransitions = "truth.csv"\ncare = ["claim"]\n'
    )
    return folder / "truth.toml"
