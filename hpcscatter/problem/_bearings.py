"""The directions in which the antennas lie, as seen from a point in the domain."""

import numpy as np

from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._antennas import FarField, MovingPoints, PlaneWaves, Points
from hpcscatter.problem._arrays import Array


def bearings(acquisition: Acquisition, point: Array) -> tuple[Array, Array]:
    """Unit vectors towards each pair's source and towards its receiver, (S, R, dimension).

    The pair senses the spatial frequency κ times their sum. A camera faces its wave.
    """

    def towards(positions: Array) -> Array:
        lengths = np.linalg.norm(positions - point, axis=-1, keepdims=True)
        return (positions - point) / np.where(lengths > 0, lengths, 1)

    sources, receivers = acquisition.illumination, acquisition.detection
    first = -sources.directions if isinstance(sources, PlaneWaves) else towards(sources.positions)
    second = -first[:, None]
    if isinstance(receivers, FarField):
        second = receivers.directions
    elif isinstance(receivers, Points | MovingPoints):
        second = towards(receivers.positions)
    shape = (*acquisition.shape[1:], acquisition.dimension)
    return np.broadcast_to(first[:, None], shape), np.broadcast_to(second, shape)
