"""Six subgroups beside the default run, in turns: python benchmarks/subgroups.py"""

import numpy as np
from measuring import THIS_VERSION, Usage, measured

SETTINGS = (
    "attributes.education={shares = {basic = 0.4, higher = 0.6}, onset = {higher = 0.6}, mortality = {higher = 0.75}}",
    "attributes.income={shares = {low = 0.3, middle = 0.4, high = 0.3}, mortality = {low = 1.3, high = 0.8}}",
    'output.by=["education", "income"]',
)


def main() -> None:
    divided = [word for setting in SETTINGS for word in ("--set", setting)]
    measured(THIS_VERSION, "run", "france", *divided, "--replicates", "2")  # so that the kernels are compiled
    turns = [[measured(THIS_VERSION, "run", "france", *more) for more in ([], divided)] for _ in range(3)]
    plain, six = (Usage(*median) for median in np.median(turns, axis=0))
    print(
        f"Six subgroups take {six.seconds / plain.seconds:.1f} times the default run's {plain.seconds:.1f} s", end=" "
    )
    print(f"({six.cpu / plain.cpu:.1f} times in CPU), in {six.peak:.2f} GB; targets 4 and 1 GB.")


if __name__ == "__main__":
    main()
