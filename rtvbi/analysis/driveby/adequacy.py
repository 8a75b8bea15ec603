"""Does the fitted model explain the record?"""

import numpy as np
import scipy.signal

from rtvbi.analysis.driveby.fit import Fit
from rtvbi.analysis.driveby.windows import Window
from rtvbi.arrays import Floats

SMALL_SHARE = 0.02
"""A misfit under this share of the signal in the band is never held against the model."""
DOUBTFUL, WRONG = 2.0, 4.0
"""Values of `misfit` from which a verdict on damage, and then any value, is withheld."""


def misfit(fit: Fit) -> float:
    """The noise that the fit needs, over the most that the site states or the spectrum shows. About one."""
    ratios = []
    for part in fit.parts:
        window, (_, freedom) = part.window, part.misfit()
        signal = np.sqrt(window.power.mean(axis=0) * len(window.run.values))
        allowed = np.maximum.reduce([fit.problem.noise, noise_floor(window), SMALL_SHARE * signal])
        ratios.append([freedom @ (fit.noise(window.run.record) / allowed) ** 2, freedom.sum()])
    squares, count = np.sum(ratios, axis=0)
    return float(np.sqrt(squares / max(count, 1)))


def noise_floor(window: Window) -> Floats:
    """The white noise that would give the spectrum's level above the band."""
    rate = window.run.rate
    hertz, power = scipy.signal.periodogram(window.run.values, rate, "hann", axis=0)
    above = (hertz > min(1.5 * window.band, 0.33 * rate)) & (
        hertz < min(max(3 * window.band, 60), 0.4 * rate)
    )
    return np.sqrt(np.median(power[above], axis=0) / np.log(2) * rate / 2)
