"""Write the Sobol sequence's direction numbers from SciPy's: python scripts/write_sobol_directions.py"""

import numpy as np
from scipy.stats import qmc

from microltc.scenario.changes.draws import BITS, DIMENSIONS, DIRECTIONS_FILE

points = qmc.Sobol(DIMENSIONS, scramble=False).random_base2(BITS)
# SciPy lists the points in Gray-code order, in which point 2^k - 1 is direction number k.
np.savetxt(DIRECTIONS_FILE, points[2 ** np.arange(1, BITS + 1) - 1] * 2**BITS, fmt="%d", delimiter=",")
