"""A first image from a microscope's unwrapped phases. From q = 0, a delay past π is a trap."""

from dataclasses import dataclass

import numpy as np

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter.inverse._model.frames import Frames
from hpcscatter.inverse._optimisers.batches import sign_of
from hpcscatter.inverse._optimisers.descent import Descent
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._priors.total_variation import TotalVariation
from hpcscatter.inverse._starts.sinogram import complex_phase, filled
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium

_STEPS = 16
# So weak a copy of the sample scatters once, and its field is the complex phase of the sample's.
_WEAK = 1e-2


@dataclass(frozen=True)
class RytovStart:
    """The image whose phases fit those of the fields in Rytov's approximation."""

    def __str__(self) -> str:
        return "the unwrapped phases"

    def propose(self, signal: Measurements, plan: Plan, comm: Communicator | Team | None) -> Medium:
        camera, space = signal.acquisition.detection, plan._space
        assert isinstance(camera, Microscope)
        which = plan.schedule.stages[0][0]
        fields = 1 + signal.values[which].reshape(-1, *camera.pixels)
        gaps = np.isnan(fields)
        views = np.flatnonzero(camera.bright & ~gaps.all(axis=(1, 2)))
        phases = complex_phase(filled(fields[views]))
        with open_team(comm) as team:
            sign = team.agree(sign_of(phases.imag))
            phases[gaps[views]] = np.nan
            wavenumber, some = signal.acquisition.wavenumbers[which], camera.of_sources(views)
            frames = Frames(1 + phases, some, wavenumber, space.grid, team, scale=_WEAK)
            descent = Descent(frames, space, TotalVariation(), sign)
            image = descent.run(np.zeros(space.shape), np.arange(len(views)), _STEPS, 0)
        return space.medium(image)
