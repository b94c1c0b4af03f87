"""The true media of the built-in experiments, stretched from [−1, 1]² to the domain."""

import numpy as np

from hpcscatter.learning._families import tissue
from hpcscatter.problem import _phantoms
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain, Grid
from hpcscatter.problem._medium import Medium

# A spacing of 0.002 puts the squares' edges on nodes, and is 1% of the shortest wavelength.
_NODES = 1001
# A section is extended to 3D, and has no edges.
_SMOOTH_NODES = 201
# The half-width of the step from one tissue to the next.
_TISSUE_EDGE = 0.012


def peaks(x: Array, y: Array) -> Array:
    """Example 1 of Jia et al."""
    x, y = 3 * x, 3 * y
    return (
        0.3 * (1 - x) ** 2 * np.exp(-(x**2) - (y + 1) ** 2)
        - (0.2 * x - x**3 - y**5) * np.exp(-(x**2) - y**2)
        - 0.03 * np.exp(-((x + 1) ** 2) - y**2)
    )


def squares(x: Array, y: Array) -> Array:
    """Their Example 2. A point on an edge has the mean of both sides."""
    distance = np.maximum(np.abs(x), np.abs(y)).round(12)
    return 0.7 * np.heaviside(0.3 - distance, 0.5) - 0.8 * np.heaviside(0.1 - distance, 0.5)


def slab(x: Array, y: Array) -> Array:
    """The section of an object of finite height: a tilted ridge and a hollow."""
    along, across = 0.8 * (x + 0.2) + 0.6 * (y - 0.2), 0.8 * (y - 0.2) - 0.6 * (x + 0.2)
    ridge = 0.45 * np.exp(-((along / 0.35) ** 2) - (across / 0.2) ** 2)
    return ridge - 0.3 * np.exp(-((x - 0.3) ** 2 + (y + 0.3) ** 2) / 0.25**2)


def lumps(x: Array, y: Array) -> Array:
    """Three smooth lumps, of which one is faster than the background."""
    each = (0.4, -0.3, 0.25, 0.26), (0.3, 0.38, 0.2, 0.18), (-0.3, 0.05, -0.36, 0.22)
    return sum((a * np.exp(-((x - u) ** 2 + (y - v) ** 2) / w**2) for a, u, v, w in each), 0 * x)


def breast(x: Array, y: Array) -> Array:
    """Skin, fat, glandular tissue and two lesions, in water of 1500 m/s."""

    def inside(depth: Array) -> Array:
        return (1 + np.tanh(depth / _TISSUE_EDGE)) / 2

    radius = np.hypot(x / 0.8, y / 0.74) * (1 + 0.04 * np.cos(3 * np.arctan2(y, x) + 1))
    # Sixty waves whose directions turn by the golden angle make a texture with no pattern.
    numbers = np.arange(60)
    waves = np.sqrt(5 + 12 * numbers) * np.exp(2.39996j * numbers)
    texture = sum(np.cos(wave.real * x + wave.imag * y + n**2) for n, wave in enumerate(waves))
    # Where each tissue lies, its sound speed, and its Im q.
    tissues = [
        (inside(1 - radius), 1590, 0.005),
        (inside(0.96 - radius), 1465, 0.002),
        (inside((texture + 9 - 16 * radius) / 80) * inside(0.88 - radius), 1540, 0.0035),
        (inside(0.08 - np.hypot(x - 0.33, y + 0.25)), 1575, 0.0065),
        (inside(0.035 - np.hypot(x + 0.4, y - 0.3)), 1560, 0.0008),
    ]
    q = np.zeros(radius.shape, complex)
    for share, speed, loss in tissues:
        q += share * ((1500 / speed) ** 2 - 1 + 1j * loss - q)
    return q


def austria(x: Array, y: Array) -> Array:
    """Two discs and a ring, of twice the background's permittivity."""
    discs = 0.2 - np.hypot(np.abs(x) - 0.3, y - 0.6)
    depth = np.maximum(discs, 0.15 - np.abs(np.hypot(x, y + 0.2) - 0.45))
    return np.clip(depth / (x[1] - x[0]) + 0.5, 0, 1)


# Each with its nodes along a side.
MEDIA = {
    "peaks": (peaks, _NODES),
    "squares": (squares, _NODES),
    "slab": (slab, _SMOOTH_NODES),
    "density": (lumps, _SMOOTH_NODES),
    "ring": (breast, _NODES // 2),
    "austria": (austria, _NODES // 2),
}
# These have permittivities, so their contrast depends on the bath.
PHANTOMS = {"head": _phantoms.head, "breast": _phantoms.breast}


def medium_named(name: str, like: Acquisition) -> Medium | None:
    """None if there is none of this name."""
    if name in PHANTOMS:
        grid, rng = Grid.over(domain_of(like), _NODES // 3), np.random.default_rng(0)
        return _phantoms.in_bath(PHANTOMS[name], like, grid, rng)
    if name == "scanner":
        unit = np.linspace(-1, 1, _SMOOTH_NODES)
        q = tissue(np.random.default_rng(0), unit, unit)
        # In soft tissue the density rises with the speed.
        x, y = map(np.linspace, domain_of(like).lower, domain_of(like).upper, q.shape)
        return Medium(x, y, q, density=(1 + q.real) ** -0.8)
    return built_in_medium(name, domain_of(like)) if name in MEDIA else None


def built_in_medium(name: str, domain: Domain) -> Medium:
    function, nodes = MEDIA[name]
    unit = np.linspace(-1, 1, nodes)
    x, y = np.linspace(domain.x0, domain.x1, nodes), np.linspace(domain.y0, domain.y1, nodes)
    return Medium(x, y, function(unit, unit[:, None]))
