"""The instrument that holds what was fitted of a microscope's lamps."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter.forward._slices.prediction import with_camera
from hpcscatter.inverse._model.frames import Frames, Levels
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._result import Calibration


class Lamps:
    """Multiplies the whole field of each view by its gain. The optimiser fits the `frames`.

    Attributes:
        held_out: the `Levels` of the median view of those that the stage predicted but did not use.
    """

    def __init__(self, data: Measurements, grid: Grid, team: Team) -> None:
        self._stated, camera = data.acquisition, data.acquisition.detection
        assert isinstance(camera, Microscope)
        shape, self._direct = (-1, *camera.pixels), camera.bright[:, None]
        values = data.values[0] if data.scattered is None else data.values[0] + self._direct
        noise = None if data.noise_std is None else data.noise_std.reshape(shape)
        wavenumber = self._stated.wavenumbers[0]
        self.frames = Frames(values.reshape(shape), camera, wavenumber, grid, team, noise)
        self.held_out = Levels(*np.zeros(4))

    @property
    def acquisition(self) -> Acquisition:
        """The set-up with the fitted angles and focus."""
        return with_camera(self._stated, self.frames.camera)

    def read(self, fields: Array, which: int) -> Array:
        return self.frames.gains[:, None] * (self._direct + fields) - self._direct

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        return self.frames.gains[:, None] * change

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        return self.frames.gains[:, None].conj() * weights

    def calibration(self) -> Calibration:
        frames = self.frames
        known = np.where(frames.used, 1, np.nan)
        return Calibration(
            source_gains=(known * frames.gains)[None],
            receiver_gains=np.ones((1, len(frames.camera))),
            illumination=known[:, None] * frames.camera.illumination,
            focus=known * frames.camera.focus,
        )

    def state(self) -> dict[str, Array]:
        frames = self.frames
        return {
            "lamps_illumination": frames.camera.illumination,
            "lamps_focus": frames.camera.focus,
            "lamps_factors": frames.factors,
            "lamps_used": frames.used,
            "lamps_fit": np.array(frames.fit),
            "lamps_held_out": np.array(self.held_out),
        }

    def restore(self, state: dict[str, Array]) -> None:
        frames, tilts, focus = self.frames, state["lamps_illumination"], state["lamps_focus"]
        frames.camera = replace(frames.stated, illumination=tilts, focus=focus)
        frames.factors, frames.used = state["lamps_factors"].copy(), state["lamps_used"].copy()
        frames.fit, self.held_out = (
            Levels(*state["lamps_fit"].copy()),
            Levels(*state["lamps_held_out"]),
        )


def lamps_among(instruments: Iterable[object]) -> Lamps | None:
    return next((each for each in instruments if isinstance(each, Lamps)), None)
