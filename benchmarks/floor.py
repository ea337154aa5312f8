"""The bare generator: the kernel's own draws, stored and never looked at."""

import numba
import numpy as np
from peers import best_time

from microltc.engines.streams import GAMMA
from microltc.engines.vectorised.blocks import BLOCK
from microltc.engines.vectorised.pointers import pointer
from microltc.engines.vectorised.vectors import WORD, draw


@numba.njit
def _draw_only(keys: np.ndarray, draws: np.ndarray, years: int) -> None:
    for year in range(years):
        for slot in range(0, len(draws), WORD):
            draw(pointer(keys, 0), pointer(draws, 0), slot, year)


def draws_a_second() -> float:
    keys = np.arange(BLOCK // 4, dtype=np.uint64) * GAMMA
    draws = np.zeros(BLOCK, np.uint16)
    years = 100_000
    return BLOCK * years / best_time(lambda: _draw_only(keys, draws, years))
