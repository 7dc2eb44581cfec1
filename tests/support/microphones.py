"""Response files of the kinds that makers supply. All are made up."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from noisepost.meter import Response


def smooth_db(hz):
    """A roll-off below 30 Hz and a rise of 4 dB around 10 kHz."""
    return 10 * np.log10(hz**2 / (hz**2 + 30**2)) + 4 * np.exp(-(np.log(hz / 10000) ** 2) / 0.3)


def _ripple_db(hz, rms_db, octaves):
    """It grows with frequency, as reflections from the body and the stand do."""
    rows = octaves / np.log2(hz[1] / hz[0])
    ripple = gaussian_filter1d(np.random.default_rng(0).normal(size=len(hz)), rows)
    return rms_db * ripple / ripple.std() * (hz / hz[-1]) ** 0.3


_FINE, _THIRDS = np.geomspace(10, 20000, 615), 1000 * 10 ** (np.arange(-17, 14) / 10)
RESPONSES = {
    "four rows": Response((20, 1000, 10000, 20000), (-1, 0, 3, 0)),
    "smooth": Response(_FINE, smooth_db(_FINE)),
    "thirds, to 0.1 dB": Response(_THIRDS, np.round(smooth_db(_THIRDS) / 3, 1)),
    "rippled": Response(_FINE, smooth_db(_FINE) / 2 + _ripple_db(_FINE, 0.15, 1 / 7)),
    "jagged, to 0.1 dB": Response(_FINE, np.round(smooth_db(_FINE) / 2 + _ripple_db(_FINE, 0.25, 1 / 14), 1)),
}
