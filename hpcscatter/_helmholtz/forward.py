"""The forward map at one wavenumber, with its Jacobian.

    Δu_s + κ²(1 + q) u_s = −κ² q u_inc
    (J δq)[s, r] = κ² ∫ δq u_s^total g_r,   g_r the total field when receiver r transmits

The matrix is complex symmetric, so one factorisation serves F, J and Jᵀ for every source.
"""

import numpy as np

from hpcscatter._errors import SolverError
from hpcscatter._helmholtz.antennas import Receivers, incident_field
from hpcscatter._helmholtz.mesh import Mesh
from hpcscatter._parallel.clock import Clock
from hpcscatter._problem.acquisition import Domain
from hpcscatter._problem.arrays import Array


def refractive_index(q: Array) -> float:
    """The largest |√(1 + q)|, which sets the shortest wavelength."""
    return float(np.sqrt(max(1.0, np.abs(1 + q).max())))


class ForwardMap:
    """Data as a function of q, for some sources. Derivatives are at the last `evaluate`."""

    def __init__(self, mesh: Mesh, wavenumber: complex, domain: Domain, clock: Clock) -> None:
        self.mesh, self.wavenumber, self._domain, self._clock = mesh, wavenumber, domain, clock
        self.forget_fields()

    def forget_fields(self) -> None:
        """Free what only the derivatives need."""
        self._coefficients = np.empty((0, 0), complex)
        self._fields: Array | None = None

    @property
    def fields(self) -> Array:
        """The total fields at the quadrature points, (P, S). Receivers on the mesh need none."""
        if self._fields is None:
            self._fields = self._incident + self.mesh.at_points(self._coefficients)
            self._coefficients = np.empty((0, 0), complex)
        return self._fields

    def place_antennas(self, sources: Array, receivers: Array) -> None:
        self.place_sources(sources)
        with self._clock.phase("assemble"):
            self._receivers = Receivers(self.mesh, self.wavenumber, receivers, self._domain)

    def place_sources(self, sources: Array) -> None:
        with self._clock.phase("assemble"):
            self._incident = incident_field(self.wavenumber, self.mesh.lattice, sources)

    def close(self) -> None:
        self.mesh.close()

    def evaluate(self, x: Array, y: Array, q: Array) -> Array:
        """Factorise for the medium with these nodes, and return the data, (S, R)."""
        self.forget_fields()
        with self._clock.phase("assemble"):
            self.mesh.lattice.use_grid(x, y)
            self._weights = self.wavenumber**2 * self.mesh.lattice.weigh(q)[:, None]
        if not np.isfinite(self._weights).all():
            raise SolverError("the medium is not finite")
        self.mesh.factorise(self._weights[:, 0])
        with self._clock.phase("dense"):
            induced = self._weights * self._incident
            coefficients = self._coefficients = self.mesh.solve(self.mesh.loads(induced))
            if self._receivers.any_far:
                induced = self._weights * self.fields
            data = self._receivers.hear(induced, coefficients)
        return self._finite(data).T

    def push(self, change: Array) -> Array:
        """J δq, (ny, nx) to (S, R)."""
        with self._clock.phase("dense"):
            weights = self.wavenumber**2 * self.mesh.lattice.weigh(change)
            return self.radiate(weights[:, None] * self.fields).T

    def pull(self, signals: Array) -> Array:
        """Jᴴ r, (S, R) to a complex (ny, nx)."""
        with self._clock.phase("dense"):
            products = np.einsum("ps,ps->p", self.fields, self.transmit(signals.conj().T))
            return self.mesh.lattice.spread((self.wavenumber**2 * products).conj())

    def radiate(self, sources: Array) -> Array:
        """What the receivers hear, (R, n), of sources at the points, (P, n), in this medium."""
        coefficients = self.mesh.solve(self.mesh.loads(sources))
        if self._receivers.any_far:
            sources = sources + self._weights * self.mesh.at_points(coefficients)
        return self._finite(self._receivers.hear(sources, coefficients))

    def transmit(self, signals: Array) -> Array:
        """The transpose of `radiate`: the total fields, (P, n), when the receivers send."""
        direct = self._receivers.send_far(signals)
        if direct is None:
            loads = np.zeros((self.mesh.size, signals.shape[1]), complex)
        else:
            loads = self.mesh.loads(self._weights * direct)
        self._receivers.send_near(signals, loads)
        fields = self.mesh.at_points(self.mesh.solve(loads))
        return fields if direct is None else fields + direct

    def _finite(self, data: Array) -> Array:
        if not np.isfinite(data).all():
            raise SolverError(
                f"the field at wavenumber {self.wavenumber:g} is not finite; "
                "check the units of the lengths and wavenumbers"
            )
        return data
