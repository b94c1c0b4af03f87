"""Series solutions for plane waves on round media, independent of the package's solvers."""

from collections.abc import Callable

import numpy as np
from scipy import integrate, special


def disc(
    wavenumber: complex,
    q: complex,
    radius: float,
    angles: np.ndarray,
    receivers: np.ndarray,
    density: float = 1.0,
) -> np.ndarray:
    """The scattered field, (S, R), outside a uniform disc at the origin. TE has density ε."""
    inner = wavenumber * np.sqrt(1 + q + 0j)

    def edge(order: int) -> tuple[complex, complex]:
        flux = inner / density * special.jvp(order, inner * radius)
        return special.jv(order, inner * radius), flux

    return _series(wavenumber, radius, edge, angles, receivers)


def radial(
    wavenumber: float,
    profile: Callable[[float], complex],
    radius: float,
    angles: np.ndarray,
    receivers: np.ndarray,
) -> np.ndarray:
    """The same for q = profile(r) within the radius, with each mode rⁿ v(r) from an ODE."""

    def edge(order: int) -> tuple[complex, complex]:
        def slopes(r: float, v: np.ndarray) -> list[complex]:
            return [v[1], -(2 * order + 1) / r * v[1] - wavenumber**2 * (1 + profile(r)) * v[0]]

        span = (1e-6 * radius, radius)
        v, slope = integrate.solve_ivp(slopes, span, [1 + 0j, 0], rtol=1e-10, atol=1e-13).y[:, -1]
        return v, slope + order / radius * v

    return _series(wavenumber, radius, edge, angles, receivers)


def mie(
    wavenumber: complex,
    q: complex,
    radius: float,
    direction: np.ndarray,
    polarisation: np.ndarray,
    towards: np.ndarray,
) -> np.ndarray:
    """E∞, (R, 3), of a uniform sphere at the origin, in R directions off the wave's axis."""
    size, index = complex(wavenumber * radius), np.sqrt(1 + q + 0j)
    orders = np.arange(1, int(abs(size) + 4 * abs(size) ** (1 / 3) + 4))[:, None]

    def riccati(bessel: Callable, z: complex) -> tuple[np.ndarray, np.ndarray]:
        """A Riccati–Bessel function and its derivative, but for a factor."""
        value = bessel(orders + 0.5, z)
        return value, bessel(orders - 0.5, z) - orders * value / z

    regular, outgoing = riccati(special.jv, size), riccati(special.hankel1, size)
    value, slope = riccati(special.jve, index * size)
    electric, magnetic = (
        (ratio * value * regular[1] - slope * regular[0])
        / (ratio * value * outgoing[1] - slope * outgoing[0])
        for ratio in (index, 1 / index)
    )
    cosine, legendre = towards @ direction, np.polynomial.Legendre.basis
    pi, bend = (np.array([legendre(n).deriv(m)(cosine) for n in orders[:, 0]]) for m in (1, 2))
    tau, weights = cosine * pi - (1 - cosine**2) * bend, (2 * orders + 1) / (orders**2 + orders)
    normal = np.cross(direction, towards)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    across = np.sum(weights * (electric * pi + magnetic * tau), axis=0) * (normal @ polarisation)
    within = np.sum(weights * (electric * tau + magnetic * pi), axis=0)
    within *= np.cross(normal, direction) @ polarisation
    return 1j / wavenumber * (across * normal.T + within * np.cross(normal, towards).T).T


def _series(
    wavenumber: complex,
    radius: float,
    edge: Callable[[int], tuple[complex, complex]],
    angles: np.ndarray,
    receivers: np.ndarray,
) -> np.ndarray:
    """Match Jₙ + aₙHₙ to each inner mode's value and slope. 1-D receivers are far-field angles."""
    size = wavenumber * radius
    far = receivers.ndim == 1
    bearings = receivers if far else np.arctan2(receivers[:, 1], receivers[:, 0])
    field = np.zeros((len(angles), len(receivers)), complex)
    for order in range(int(abs(size) + 4 * abs(size) ** (1 / 3) + 8)):
        value, slope = edge(order)
        amplitude = -(
            wavenumber * special.jvp(order, size) * value - special.jv(order, size) * slope
        )
        amplitude /= (
            wavenumber * special.h1vp(order, size) * value - special.hankel1(order, size) * slope
        )
        if far:
            wave = np.sqrt(2 / (np.pi * wavenumber)) * np.exp(-0.25j * np.pi)
        else:
            wave = 1j**order * special.hankel1(order, wavenumber * np.hypot(*receivers.T))
        field += (
            (2 - (order == 0)) * amplitude * wave * np.cos(order * (bearings - angles[:, None]))
        )
    return field
