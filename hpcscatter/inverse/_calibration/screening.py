"""Keeping outliers and bad antennas out of the misfit.

Both are found afresh each time, from the data as given, so an early mistake does not last.
"""

import numpy as np

from hpcscatter.inverse._calibration.faults import Faults, find_faults
from hpcscatter.inverse._calibration.gains import FEWEST_ANTENNAS, SelfCalibration, has_own_gains
from hpcscatter.inverse._calibration.outliers import find_outliers
from hpcscatter.inverse._calibration.readings import Readings, transceivers
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.mixture._density import squared
from hpcscatter.problem._detector import Camera

# Antennas are examined if one has so many times the median power of residual.
_STANDS_OUT = 2.5
# So many reciprocal pairs suffice to show how the noise grows with the reading.
_MOST_PAIRS = 1024


class Screening:
    """Gives the misfit, and its likelihoods, the signal that counts.

    Args:
        least_noise: if the data's `noise_std` is to set the likelihoods' floor, the least of that.

    Attributes:
        outliers: (W, S, R), in the true order of the antennas.
    """

    def __init__(self, misfit: Misfit, readings: Readings, least_noise: float | None) -> None:
        self._misfit, self._readings, self._least_noise = misfit, readings, least_noise
        self.outliers = np.zeros(readings.signal.shape, bool)
        sources, receivers = transceivers(readings.data.acquisition)
        ends = np.array(np.triu_indices(len(sources), 1))
        ends = ends[:, np.random.default_rng(0).permutation(ends.shape[1])[:_MOST_PAIRS]]
        for likelihood in misfit.likelihoods:
            likelihood.pairs = sources[ends] * readings.signal.shape[2] + receivers[ends[::-1]]

    def apply(self, chosen: list[int] | None = None) -> None:
        """At some wavenumbers, or at all."""
        misfit, signal, noise_std = self._misfit, self._readings.signal, self._readings.noise_std
        if chosen is None or misfit.data is signal:
            misfit.data = np.where(self.outliers, np.nan, signal) if self.outliers.any() else signal
        else:
            # In place, since each likelihood's view would keep another copy of the scan alive.
            misfit.data[chosen] = np.where(self.outliers[chosen], np.nan, signal[chosen])
        for which in range(len(signal)) if chosen is None else chosen:
            likelihood, data = misfit.likelihoods[which], misfit.data[which]
            noise = None if noise_std is None else noise_std[which]
            likelihood.observe(data, noise)
            if noise is not None and self._least_noise and likelihood.power:
                stated = np.linalg.norm(noise[~np.isnan(data)]) / np.linalg.norm(
                    np.nan_to_num(data)
                )
                likelihood.least = max(float(stated), self._least_noise)

    def set_outliers_aside(self, chosen: list[int]) -> bool:
        """Return whether anything changed."""
        misfit, noise, changed = self._misfit, self._readings.noise_std, []
        size = self.outliers.size
        for which in chosen:
            likelihood, signal = misfit.likelihoods[which], self._readings.signal[which]
            predicted = misfit.predicted[which] + likelihood.expected(misfit.residuals[which])
            residual, measured = signal - predicted, ~np.isnan(signal)
            if noise is not None:
                shape = np.nanmedian(noise[which]) / noise[which]
                residual, predicted = shape * residual, shape * predicted
            found = find_outliers(residual, predicted, likelihood.least**2 * likelihood.power, size)
            # What spoils most readings of an antenna is its gain, or a fault of its own.
            for axis in (0, 1):
                readings = measured.sum(axis, keepdims=True)
                found &= (2 * found.sum(axis, keepdims=True) <= readings) | (
                    readings < FEWEST_ANTENNAS
                )
            # A wavenumber keeps some signal, or nothing could be measured against it.
            found &= np.any(measured & ~found & (signal != 0))
            if not np.array_equal(found, self.outliers[which]):
                self.outliers[which] = found
                changed.append(which)
        if changed:
            self.apply(changed)
        return bool(changed)

    def faults(self, calibration: SelfCalibration) -> tuple[Faults, Faults]:
        """Of the sources and of the receivers, as the present fit shows them."""
        if isinstance(self._readings.acquisition.detection, Camera) or not self._misfit.explains:
            return Faults(), Faults()
        return self._faults_along(1, calibration), self._faults_along(2, calibration)

    def _faults_along(self, axis: int, calibration: SelfCalibration) -> Faults:
        readings, misfit, active = self._readings, self._misfit, self._misfit.active
        if not has_own_gains(~np.isnan(readings.data.values[active[-1]]), axis):
            return Faults()
        scales = np.sqrt([misfit.likelihoods[which].power for which in active])[:, None, None]
        signal = np.array([misfit.predicted[which] for which in active]) / scales
        if readings.faults[axis - 1] == Faults() and not calibration.parameters.any():
            power = squared(readings.signal[active] / scales - signal)
            counts = np.sum(~np.isnan(power), axis=(0, 3 - axis))
            means = np.nansum(power, axis=(0, 3 - axis))[counts > 0] / counts[counts > 0]
            if means.max() < _STANDS_OUT * np.median(means):
                return Faults()
        model = signal
        if readings.direct is not None:
            direct = readings.direct[active]
            model = signal + (direct if np.iscomplexobj(signal) else squared(direct)) / scales
        # This side's fitted gains are left out, and the other side's faults are mended.
        model = model / np.expand_dims(calibration.side(axis)[active], 3 - axis)
        data, other = readings.unmended(active) / scales, readings.faults[2 - axis]
        count = data.shape[3 - axis]
        data = data.take(other.order(count), 3 - axis) * np.expand_dims(
            other.factors(count), axis - 1
        )
        return find_faults(*(np.moveaxis(each, axis, 0) for each in (data, model, signal)))
