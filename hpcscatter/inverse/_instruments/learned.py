"""The unknown gains that an error model describes. Their parameters are standard normal."""

import numpy as np

from hpcscatter.inverse._instruments.fitted_gains import FittedGains, Term
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._antennas import Points
from hpcscatter.problem._arrays import Array


class LearnedGain(FittedGains):
    """The factor g + Σⱼ aⱼGⱼ, for the mean gain g and its modes Gⱼ, (J, W, S, R)."""

    def __init__(self, gains: Array, modes: Array) -> None:
        relative = np.divide(
            modes + 0j, gains, out=np.zeros(modes.shape, complex), where=gains != 0
        )
        term = Term((len(modes), 1, 1, 1), lambda which: relative[:, which], linear=True)
        super().__init__([term] if len(modes) else [], known=gains)


def antenna_faults(acquisition: Acquisition, spreads: Array) -> FittedGains:
    """Each antenna's amplitude, phase and distance from the domain, with these three spreads."""

    def side(axis: int, antennas: object) -> Term:
        placed = acquisition.wavenumbers * isinstance(antennas, Points)
        units = np.array(np.broadcast_arrays(1, 1j, 1j * placed)).T * spreads
        shape = [int(np.sum(spreads > 0)), 1, 1, 1]
        shape[1 + axis] = acquisition.shape[axis]
        centred = axis if spreads[0] else None
        return Term(tuple(shape), lambda w: units[w, spreads > 0, None, None], centred=centred)

    return FittedGains([side(1, acquisition.illumination), side(2, acquisition.detection)])
