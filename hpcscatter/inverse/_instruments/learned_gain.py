"""The gain that an error model puts on the modelled field."""

import numpy as np

from hpcscatter.problem._arrays import Array


class LearnedGain:
    """The instrument that reads (g + Σⱼ aⱼGⱼ) ⊙ F, with the aⱼ ~ N(0, 1) as its `parameters`.

    Args:
        gains: g, (W, S, R), or with 1 along S and R.
        modes: Gⱼ, (J, W, S, R).
    """

    def __init__(self, gains: Array, modes: Array) -> None:
        self._gains, self._modes = gains, modes
        self.parameters, self.precisions = np.zeros(len(modes)), np.ones(len(modes))

    def read(self, fields: Array, which: int) -> Array:
        return self._gain(which) * fields

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        return self._gain(which) * change

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        return self._gain(which).conj() * weights

    def sensitivity(self, fields: Array, which: int) -> Array:
        return self._modes[:, which] * fields

    def _gain(self, which: int) -> Array:
        return self._gains[which] + np.tensordot(self.parameters, self._modes[:, which], 1)
