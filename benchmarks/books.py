"""Time the valuation of books beside their targets: python benchmarks/books.py --released PATH/TO/ITS/microltc

With no released program, the book of equal policies is valued by this version. A release is installed with its
bytecode, so leave PYTHONDONTWRITEBYTECODE unset, or this version alone is compiled at every start.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from measuring import THIS_VERSION, Usage, measured

from microltc.base.axes import OLDEST, SEXES
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.persons import person_transitions

SAMPLE = 200  # policies that the plain recursion is timed on


def write_book(path: Path, count: int) -> pl.DataFrame:
    """Holders aged 50 to 85 on 1 January 2025, born on the first of a month, each with a benefit and a premium."""
    rng = np.random.default_rng(1)
    months = rng.integers(50 * 12, 85 * 12, count)
    book = pl.DataFrame(
        {
            "policy_id": np.arange(count) + 1,
            "sex": pl.Series(SEXES).gather(rng.integers(2, size=count)),
            "date_of_birth": (np.datetime64("2025-01") - months).astype("datetime64[D]"),
            "annual_benefit": rng.uniform(10_000, 70_000, count).round(2),
            "annual_premium": rng.uniform(500, 4_000, count).round(2),
        }
    )
    book.write_csv(path)
    return book.with_columns(months=months)


def price(program: Sequence[str | Path], *arguments: object, out: Path | None = None) -> Usage:
    return measured(program, "price", "uk", *map(str, arguments), out=out)


def plain_recursion() -> Callable[[str, int, float, float], float]:
    """One policy's liability, by a product of a vector and a matrix for each month. The matrices are ready made."""
    resolved = resolve_scenario("uk", None, with_costs=False, for_persons=True)
    moves, policy = person_transitions(resolved.inputs, steps_per_year=12).moves, resolved.loaded.scenario.policy
    assert policy is not None and isinstance(policy.interest, float)
    in_care = np.isin(resolved.inputs.model.states, resolved.inputs.model.care).astype(float)
    rise, discount = 1 + policy.indexation, (1 + policy.interest) ** (-1 / 12)

    def liability(sex: str, months: int, benefit: float, premium: float) -> float:
        own, present, value, month = moves[:, SEXES.index(sex), :, 0], np.eye(len(in_care))[0], 0.0, 0
        while (alive := present.sum()) > 1e-10:
            claiming = present @ in_care
            value += discount**month * (benefit * rise ** (month // 12) * claiming - premium * (alive - claiming)) / 12
            present = present @ own[min(month // 12, len(own) - 1), min((months + month) // 12, OLDEST)]
            month += 1
        return value

    return liability


def by_the_month(folder: Path, book: pl.DataFrame) -> tuple[Usage, Usage]:
    """The whole command, and what the plain recursion would take for as many policies."""
    arguments = ("--book", folder / "book.csv", "--replicates", 0, "--set", "policy.steps_per_year=12")
    ours, liability = price(THIS_VERSION, *arguments, out=folder / "monthly"), plain_recursion()
    began, began_cpu = time.perf_counter(), time.process_time()
    theirs = [liability(*row) for row in book.head(SAMPLE)["sex", "months", "annual_benefit", "annual_premium"].rows()]
    scale = len(book) / SAMPLE
    plain = Usage(scale * (time.perf_counter() - began), scale * (time.process_time() - began_cpu), float("nan"))
    found = pl.read_csv(folder / "monthly" / "policies.csv")["liability"].head(SAMPLE)
    np.testing.assert_allclose(found, theirs, rtol=1e-7, atol=1e-3)
    return ours, plain


def ratio(one: Usage, other: Usage) -> str:
    return f"{one.seconds / other.seconds:.2f} ({one.cpu / other.cpu:.2f} in CPU time)"


def beside_the_release(released: Sequence[str | Path], book: Path, turns: int = 3) -> None:
    """Print the least CPU time for one book, whose terms the release knows too, in each version."""
    jobs = {
        "exact, by the month": ("--replicates", 0, "--set", "policy.steps_per_year=12"),
        "exact, with a wait": (
            "--replicates",
            0,
            "--set",
            "policy.steps_per_year=12",
            "--set",
            "policy.waiting_period=0.25",
        ),
        "100 replicates": ("--replicates", 100),
    }
    for title, arguments in jobs.items():
        times = [
            [price(program, "--book", book, *arguments).cpu for program in (THIS_VERSION, released)]
            for _ in range(turns)
        ]
        ours, theirs = np.min(times, axis=0)
        print(f"100,000 policies, {title}: {ours:.1f} CPU seconds, {ours / theirs:.2f} of the release's.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--released", type=Path, help="the program microltc of the release to compare with")
    parser.add_argument("--replicates", type=int, default=1000, help="beside the release")
    parser.add_argument("--scaling-replicates", type=int, default=100, help="for a million policies beside 100,000")
    parser.add_argument("--same-book", action="store_true", help="only time one book in this version and the release")
    options = parser.parse_args()
    released = [str(options.released.absolute())] if options.released else THIS_VERSION
    many, few = ("--replicates", options.replicates), ("--replicates", options.scaling_replicates)
    equal = ("--age", 65, "--sex", "female", "--policies")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        book = write_book(folder / "book.csv", 100_000)
        if options.same_book:
            beside_the_release(released, folder / "book.csv")
            return
        write_book(folder / "million.csv", 1_000_000)
        for program in (THIS_VERSION, released):  # so that the kernels are compiled
            price(program, *equal, 10, "--replicates", 2)
        monthly, plain = by_the_month(folder, book)
        before = price(released, *equal, 100_000, *many)
        own = price(THIS_VERSION, "--book", folder / "book.csv", *many)
        small, large = (price(THIS_VERSION, "--book", folder / each, *few) for each in ("book.csv", "million.csv"))
    rows = {
        "100,000 policies, exact, by the month": monthly,
        f"the same by a plain NumPy recursion for each, from {SAMPLE} of them": plain,
        f"100,000 equal policies, {options.replicates:,} replicates, the release": before,
        f"100,000 policies, {options.replicates:,} replicates": own,
        f"100,000 policies, {options.scaling_replicates:,} replicates": small,
        f"1,000,000 policies, {options.scaling_replicates:,} replicates": large,
    }
    print("| | seconds | CPU seconds | peak GB |\n|---|--:|--:|--:|")
    for title, usage in rows.items():
        print(f"| {title} | {usage.seconds:.1f} | {usage.cpu:.1f} | {usage.peak:.2f} |".replace("| nan", "|"))
    print(f"\nThe plain recursion over ours, by the month: {ratio(plain, monthly)}. Target: at least 20.")
    print(f"Own terms over the release's equal policies: {ratio(own, before)}. Target: at most 2.")
    print(f"Their peak memory: {own.peak:.2f} GB. Target: under 1.")
    print(f"A million policies over 100,000: {ratio(large, small)}. Target: at most 12.")


if __name__ == "__main__":
    main()
