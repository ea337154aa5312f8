"""What an economy with a drawn index, and three resources, add to a run's time.

python benchmarks/economy.py
"""

import argparse

import numpy as np
from measuring import THIS_VERSION, measured

TARGET = 1.2
# By preset: the year of its prices, and a service that stands for a bed.
PRESETS = {"france": (2019, "apa_in_institutions"), "uk": (2025, "residential")}


def additions(price_year: int, service: str) -> list[str]:
    settings = [
        f'economy.gdp={{year={price_year}, value=2.5e12, per_worker="wages"}}',
        "economy.indices.wages=0.012",
        "costs.grows_with=wages",
        'uncertainty.indices.wages={distribution="normal", sd=0.003}',
        f"resources.beds={{per_user={{{service}=1}}, supply=640000}}",
        "resources.staff={per_person=0.5, supply=900000}",
        'resources.carers={per_person=2, supply=[{value=0.08, ages="20-44"}, {value=0.12, ages="45+"}]}',
    ]
    return [f"--set={setting}" for setting in settings]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5)
    turns = parser.parse_args().turns
    for preset, particulars in PRESETS.items():
        variants = ([], additions(*particulars))
        # Taking turns, so that a spell of noise on the machine cannot fall on one of them alone.
        times = [[measured(THIS_VERSION, "run", preset, *more).cpu for more in variants] for _ in range(turns)]
        plain, with_economy = np.median(times, axis=0)
        print(
            f"{preset}: {with_economy:.2f} s of CPU time against {plain:.2f} s, or {with_economy / plain:.2f} times as "
            f"long; target {TARGET}",
            flush=True,
        )


if __name__ == "__main__":
    main()
