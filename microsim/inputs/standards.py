"""Standard populations for direct age standardisation, in five-year bands from 0-4 to 85+."""

import numpy as np

BAND_STARTS = np.arange(0, 90, 5)

# Segi 1960, and the US 2000 standard million, as tabulated by SEER (read second-hand).
SEGI = np.array([12, 10, 9, 9, 8, 8, 6, 6, 6, 6, 5, 4, 4, 3, 2, 1, 0.5, 0.5]) / 100
US_2000 = np.array([
    69135, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851,
    72118, 62716, 48454, 38793, 34264, 31773, 26999, 17842, 15508,
]) / 1e6  # fmt: skip
