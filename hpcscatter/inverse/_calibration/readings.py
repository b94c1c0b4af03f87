"""Between the user's data and the signal that is fitted.

The signal is what the object adds to the readings of unit antennas: swapped antennas are put
back, known gains are divided out, and the direct wave is taken off.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcscatter.inverse._calibration.antennas import Antennas, survey
from hpcscatter.inverse._calibration.faults import Faults
from hpcscatter.inverse._calibration.reference import (
    Reference,
    empty_scan_gains,
    empty_scan_speed,
    total_field_gains,
    unit_gains,
)
from hpcscatter.inverse._calibration.target import Correction, correction
from hpcscatter.inverse._instruments.mixing import Mixing
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import SAME_WITHIN, Acquisition
from hpcscatter.problem._antennas import FarField, Points, direct_field, identities
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._measurements import Measurements

Fields = Callable[[Acquisition], Array]


def direct_fields(acquisition: Acquisition) -> Array:
    """(W, S, R), NaN where a receiver stands on its source."""
    antennas = acquisition.illumination, acquisition.detection
    return np.array([direct_field(wavenumber, *antennas) for wavenumber in acquisition.wavenumbers])


def transceivers(acquisition: Acquisition) -> Array:
    """The sources that are receivers too, and their places among the receivers, (2, n)."""
    sides = acquisition.illumination, acquisition.detection
    if not all(isinstance(side, Points) for side in sides):
        return np.zeros((2, 0), int)
    apart = np.linalg.norm(identities(sides[0])[:, None] - identities(sides[1]), axis=-1)
    rows = np.flatnonzero(apart.min(axis=1) < SAME_WITHIN * np.ptp(acquisition.receivers))
    return np.array([rows, apart[rows].argmin(axis=1)])


class Readings:
    """Call `update` after changing `faults` or `stretch`.

    Args:
        instrument: a user's own, which reads the direct wave too.
        body: gives the scattered fields of a body that was in the empty scan.
        target: a scan of a known target, and what gives that target's scattered fields.
        surveys: whether the empty scan may correct the wave speed and the antennas.

    Attributes:
        acquisition: the set-up, with the wavenumbers and the positions that were found.
        faults: of the sources, and of the receivers.
        stretch: the true wavenumbers over the stated ones.
        antennas: their model, if the empty scan shows that they are not points.
        mixing: the instrument that turns the fields of points into those of such antennas.
        reference: the gains that are divided out.
        correction: what the scan of the known target shows.
        direct: the direct field if the data include it, with 0 for NaN; or None.
        signal, noise_std: (W, S, R), with the faults mended or left as NaN.
    """

    def __init__(
        self,
        data: Measurements,
        *,
        instrument: Instrument | None = None,
        body: Fields | None = None,
        target: tuple[Measurements, Fields] | None = None,
        surveys: bool = False,
    ) -> None:
        self.data, self._instrument, self._body, self._target = data, instrument, body, target
        self.faults, self.stretch = (Faults(), Faults()), 1.0
        self.acquisition = self._placed = data.acquisition
        self.antennas: Antennas | None = None
        self.correction: Correction | None = None
        self._solved: dict[Fields, Array] = {}
        self._incident = target[0].incident if target and data.incident is None else data.incident
        if isinstance(data.acquisition.detection, FarField) or data.quantity == "intensity":
            self._incident = None
        if surveys and self._incident is not None:
            self._survey(self._incident)
        self.mixing = Mixing(self.antennas.mixing(self._placed) if self.antennas else None)
        self.update()

    @property
    def unknown_gains(self) -> list[str]:
        """The groups of gains that a total field leaves open, whatever the evidence."""
        if self.direct is None or self.data.quantity != "total":
            return []
        both = self._incident is None and (self.reference.receivers != 1).any()
        return ["sources at each wavenumber", "receivers at each wavenumber"][: 1 + both]

    def update(self) -> None:
        data, wavenumbers = self.data, self.stretch * self.data.acquisition.wavenumbers
        if not np.array_equal(wavenumbers, self.acquisition.wavenumbers):
            self.acquisition, self._solved = replace(self._placed, wavenumbers=wavenumbers), {}
        whole = data.quantity != "scattered" and self._instrument is None
        direct = direct_fields(self.acquisition) if whole else None
        values, self.reference = self.reordered(data.values), unit_gains(data.values.shape)
        if self._incident is not None:
            self.reference = empty_scan_gains(self.reordered(self._incident), self._empty_scan())
        elif direct is not None and data.quantity == "total":
            self.reference = total_field_gains(values * self._signs(), direct)
        if self._target:
            self._correct(*self._target)
        self.direct: Array | None = None
        self._offset = np.zeros(1)
        self.noise_std = None if data.noise_std is None else self.reordered(data.noise_std)
        self.signal = values
        if whole or self._incident is not None or self._target or any(map(_is_any, self.faults)):
            with np.errstate(all="ignore"):
                self._divide(values, direct)

    def unmended(self, chosen: list[int]) -> Array:
        """Some wavenumbers' data, in the user's order and with their faults, over the gains."""
        with np.errstate(all="ignore"):
            values = self.data.values[chosen] / self.reordered(self._gains(chosen))
        return np.where(np.isfinite(values), values, np.nan)

    def recorded(self, predicted: Array) -> Array:
        """What the user's instrument would record of a predicted signal."""
        signs = np.nan_to_num(self._signs(), nan=1)
        kind = np.result_type(predicted, self._offset, self._gains([0]))
        values = np.add(predicted, self._offset, dtype=kind)
        for which, each in enumerate(values):
            each *= signs * self._gains([which])[0]
        return self.reordered(values)

    def reordered(self, values: Array) -> Array:
        """Between the user's order of antennas and the true one, either way."""
        for axis, faults in enumerate(self.faults, 1):
            if faults.swapped:
                values = values.take(faults.order(values.shape[axis]), axis)
        return values

    def _divide(self, values: Array, direct: Array | None) -> None:
        gains, quantity = self._gains(), self.data.quantity
        if direct is not None and self._incident is not None and (self.antennas or self._target):
            # No model of real antennas gives the direct wave as well as it was measured.
            direct = self.reordered(self._incident) / gains - self._fields(self._body)
        if direct is not None:
            self._offset = direct if quantity == "total" else squared(direct)
            self.direct = np.nan_to_num(direct, posinf=0, neginf=0)
        self.signal = values / gains * self._signs() - self._offset
        self.signal[~np.isfinite(self.signal)] = np.nan
        self.noise_std = None if self.noise_std is None else self.noise_std / np.abs(gains)
        if (found := self.correction) and found.variances.any():
            noise = found.noise if self.noise_std is None else self.noise_std**2
            self.noise_std = np.sqrt(noise + found.variances * squared(self.signal))

    def _survey(self, incident: Array) -> None:
        stated = self.data.acquisition
        self.stretch = empty_scan_speed(stated, incident, self._empty_scan())
        same = np.array_equal(transceivers(stated), [range(n) for n in stated.shape[1:2] * 2])
        plain = self._body is None and self._instrument is None and stated.physics != "maxwell"
        square = stated.shape[1] == stated.shape[2]
        if same and square and plain and (found := survey(stated, incident, self.stretch)):
            self.acquisition = replace(stated, sources=found.positions, receivers=found.positions)
            self._placed, self.stretch, self.antennas = self.acquisition, *found[1:]

    def _empty_scan(self) -> Array:
        """What unit antennas would read without the target."""
        wavenumbers = list(enumerate(self.acquisition.wavenumbers))
        if self.antennas:
            return np.array([self.antennas.empty_scan(k, which) for which, k in wavenumbers])
        direct, body = direct_fields(self.acquisition), self._fields(self._body)
        if self._instrument is None:
            return direct + body
        read, zero = self._instrument.read, np.zeros(direct.shape, complex)
        if self.data.quantity == "total":
            return np.array([read((zero + body)[which], which) for which, _ in wavenumbers])
        fields = np.nan_to_num(direct) + body
        return (
            np.array([read(fields[w], w) - read(zero[w], w) for w, _ in wavenumbers]) + 0 * direct
        )

    def _correct(self, scan: Measurements, fields: Fields) -> None:
        empty = self._incident if scan.incident is None else scan.incident
        scattered = scan.values if scan.quantity == "scattered" else scan.values - empty
        modelled = [
            self.mixing.read(each, which) for which, each in enumerate(self._fields(fields))
        ]
        first, measured = self.reference, self.reordered(scattered) / self.reference.pairs
        self.correction = correction(measured, np.array(modelled))
        sources, receivers, _ = self.correction.gains
        self.reference = Reference(first.sources * sources, first.receivers * receivers)

    def _fields(self, source: Fields | None) -> Array:
        """Those of a known medium, which are solved again only for other wavenumbers."""
        if source is not None and source not in self._solved:
            self._solved[source] = source(self.acquisition)
        return np.zeros(1) if source is None else self._solved[source]

    def _signs(self) -> Array:
        _, sources, receivers = self.acquisition.shape
        return np.outer(self.faults[0].factors(sources), self.faults[1].factors(receivers))

    def _gains(self, chosen: list[int] | slice = slice(None)) -> Array:
        gains = self.reference.sources[chosen, :, None] * self.reference.receivers[chosen, None]
        gains = gains * self.correction.factors[chosen] if self.correction else gains
        return gains.real if self.data.quantity == "intensity" else gains


def _is_any(faults: Faults) -> bool:
    return faults != Faults()
