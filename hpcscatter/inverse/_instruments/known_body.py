"""A body that was in place during the scan without the target too."""

import numpy as np

from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._instruments.gains import Gains
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._medium import Medium


class KnownBody(Gains):
    """Reads the fields less those of the body alone. Making one is collective."""

    def __init__(self, body: Medium, operator: ForwardOperator) -> None:
        super().__init__(np.ones(operator.acquisition.shape[0]))
        self._body, self._operator = body, operator
        self.follow(operator.acquisition)

    def follow(self, acquisition: Acquisition) -> None:
        """Solve for the body again if the set-up has changed, as when the wave speed is fitted."""
        if self.offsets is None or acquisition is not self._operator.acquisition:
            self._operator.acquisition = acquisition
            self.offsets = -self._operator.evaluate(self._body)
            self._operator.close()
