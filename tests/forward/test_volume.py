"""The volume integral against series, the finite elements and its own refinement."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from waves import SQUARE, angles, bump, medium, relative, ring

import hpcscatter as hs
from hpcscatter.forward import FiniteElements, ForwardOperator, VolumeIntegral
from hpcscatter.forward._volume import antennas, green, krylov
from hpcscatter.forward._volume.lattice import Lattice
from hpcscatter.problem import Detector, FarField, Grid, PlaneWaves

CUBE = (-1, 1) * 3


def ball(dimension, radius, nodes, centre=(0, 0, 0)):
    """A grid, and the part of each of its cells that the ball fills."""
    grid = Grid.over((-1, 1) * dimension, nodes)
    distance = np.hypot.reduce([x - c for x, c in zip(grid.coordinates(), centre, strict=False)])
    return grid, np.clip((radius - distance) / grid.spacing[0] + 0.5, 0, 1)


def series(wavenumber, radius, index, density, points):
    """The field that a ball at the origin scatters from a plane wave along x."""
    order, distance = np.arange(25)[:, None], np.linalg.norm(points, axis=1)
    cosine = points[:, 0] / distance
    if points.shape[1] == 2:
        regular, outgoing = special.jvp, special.h1vp
        angular = np.where(order, 2, 1) * special.eval_chebyt(order, cosine)
    else:
        regular, angular = (
            special.spherical_jn,
            (2 * order + 1) * special.eval_legendre(order, cosine),
        )

        def outgoing(*arguments):
            return regular(*arguments) + 1j * special.spherical_yn(*arguments)

    size = wavenumber * radius
    value, flux = regular(order, index * size, 0), index / density * regular(order, index * size, 1)
    ratio = (flux * regular(order, size, 0) - value * regular(order, size, 1)) / (
        value * outgoing(order, size, 1) - flux * outgoing(order, size, 0)
    )
    return np.sum(1j**order * ratio * outgoing(order, wavenumber * distance, 0) * angular, axis=0)


def on_sphere(count, radius=2.5):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True)


def sinogram(wavenumber, detector, domain, physics="scalar"):
    return hs.Acquisition(
        [wavenumber], PlaneWaves(detector.directions), detector, domain, physics=physics
    )


@pytest.mark.parametrize(
    ("dimension", "physics", "q", "density", "within"),
    [
        (2, "scalar", 0.5, 1, 1e-3),
        (2, "acoustic", 0.3, 1.5, 1e-2),
        (2, "te", 1.0, 2.0, 1.5e-2),
        (3, "scalar", 0.3, 1, 5e-3),
        (3, "acoustic", 0.3, 1.3, 2e-2),
    ],
)
def test_a_ball_matches_its_series(dimension, physics, q, density, within):
    grid, filled = ball(dimension, 0.6, 401 if dimension == 2 else 101)
    points = ring(12) if dimension == 2 else on_sphere(12)
    like = hs.Acquisition(
        [6], PlaneWaves(np.eye(dimension)[:1]), points, grid.domain, physics=physics
    )
    body = hs.Medium.on_grid(
        grid, q * filled, 1 + (density - 1) * filled if physics == "acoustic" else None
    )
    exact = series(6, 0.6, np.sqrt(1 + q), density, points)
    assert relative(hs.simulate(body, like, mesh="volume").scattered[0, 0], exact) < within


@pytest.mark.parametrize(
    ("wavenumber", "sources", "receivers"),
    [
        (9.0, angles(3), ring(40)),
        (9.0 + 0.7j, ring(3, 1.6), ring(8)),
        (9.0, ring(2, 3.0), angles(8)),
        (9.0, angles(2), [[1, 0.3], [-1, -1], [0.2, -0.1], [0.53, 0.41], [1.01, 0], [1.05, 0.2]]),
        (9.0, [[0.93, 0.95], [-1, 0.2]], ring(8)),
        (9.0, angles(2), np.stack([ring(5), ring(5, 3)])),
    ],
)
def test_the_engines_agree(wavenumber, sources, receivers):
    like = hs.Acquisition([wavenumber], sources, receivers, SQUARE)
    body = medium(lambda x, y: (1 + 0.3j) * bump(x, y) * (1 - x**2) * (1 - y**2))
    volume, elements = (hs.simulate(body, like, mesh=mesh) for mesh in ("volume", "spectral:9:8"))
    assert relative(volume.scattered, elements.scattered) < 1e-3


def test_a_medium_may_fill_an_oblong_domain_to_its_edge():
    like = hs.Acquisition([8.0], angles(3), ring(9, 4.0), (0, 2, -0.3, 0.5))
    slab = hs.Medium([0, 2], [-0.3, 0.5], [[0.3, 0.5], [0.2, 0.4]])
    volume, elements = (hs.simulate(slab, like, mesh=mesh) for mesh in ("volume", "spectral:9:8"))
    assert relative(volume.scattered, elements.scattered) < 1e-3


@pytest.mark.parametrize("physics", ["scalar", "te"])
def test_smooth_media_converge_faster_than_at_sixth_order(physics):
    like, body = (
        hs.Acquisition([9.0], angles(2), ring(8), SQUARE, physics=physics),
        medium(lambda x, y: bump(x, y) * ((1 - x**2) * (1 - y**2)) ** 3, nodes=301),
    )
    coarse, fine, exact = (
        hs.simulate(body, like, engine=VolumeIntegral(nodes, tolerance=1e-11)).scattered
        for nodes in (13, 25, 72)
    )
    assert relative(fine, exact) < relative(coarse, exact) / 2**6


@pytest.mark.parametrize(("dimension", "physics"), [(2, "scalar"), (2, "te"), (3, "scalar")])
def test_a_detector_behind_the_object_hears_what_points_do(dimension, physics):
    # An object this smooth sends next to nothing sideways, where the two would differ.
    detector = Detector([0.4, 2.5], (3, 7)[3 - dimension :], 0.3, distance=1.9)
    like = sinogram(16.0, detector, (-1, 1) * dimension, physics)
    body = hs.Medium.from_function(
        lambda x, y, z=0: 0.05 * np.exp(-9 * ((x - 0.1) ** 2 + y**2 + (z + 0.1) ** 2)),
        like.domain,
        41,
    )
    points = hs.simulate(body, replace(like, receivers=detector.positions), mesh="volume")
    assert relative(hs.simulate(body, like).scattered, points.scattered) < 1e-3


SET_UPS = {
    "compressed receivers": hs.Acquisition([3.0], angles(3), ring(70), SQUARE),
    "transceivers": hs.Acquisition([4.0 + 0.2j], ring(6)[::2], ring(6), SQUARE, physics="te"),
    "inside": hs.Acquisition([4.0], ring(2), ring(5, 0.7), SQUARE, physics="acoustic"),
    "far field": hs.Acquisition(
        [3.0], on_sphere(2), FarField(on_sphere(4, 1)), CUBE, physics="acoustic"
    ),
    "detector": sinogram(5.0, Detector([0.3, 2], 9, 0.3), SQUARE, "acoustic"),
    "camera": sinogram(3.0, Detector([0.3, 2], (3, 4), 0.5, 0.2), CUBE),
}


def check_derivatives(like, engine):
    """The Taylor test, and the adjoint's."""
    grid, random = Grid.over(like.domain, 9), np.random.default_rng(1)
    acoustic = like.physics == "acoustic"
    start, change = random.uniform(0, 0.3, (2, 2, *grid.shape, 2)) @ [1, 0.2j]
    change[1] = change[1].real

    def body(step):
        q, density = start + step * change
        return hs.Medium.on_grid(grid, q, 1 + density.real if acoustic else None)

    with ForwardOperator(like, engine=engine) as operator:
        moved = [operator.evaluate(body(step)) for step in (2e-2, 1e-2, 0)]
        direction = change if acoustic else change[0]
        slope = operator.jvp(direction)
        weights = random.normal(size=(*like.shape, 2)) @ [1, 1j]
        assert np.vdot(operator.vjp(weights), direction) == pytest.approx(
            np.vdot(weights, slope), rel=1e-4
        )
    long, short = (
        np.linalg.norm(each - moved[2] - step * slope)
        for each, step in zip(moved, (2e-2, 1e-2), strict=False)
    )
    assert long / short == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("name", SET_UPS)
def test_derivatives(name):
    like = SET_UPS[name]
    check_derivatives(like, VolumeIntegral(16 if like.dimension == 2 else 8, tolerance=1e-9))


def test_receivers_too_many_to_keep_give_the_same_derivatives(monkeypatch):
    monkeypatch.setattr(antennas, "KEPT_ENTRIES", 0)
    check_derivatives(SET_UPS["compressed receivers"], VolumeIntegral(16, tolerance=1e-9))


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_single_precision_works_in_any_unit(unit):
    def derivatives(unit):
        like = hs.Acquisition(
            [3 / unit], unit * on_sphere(2), unit * on_sphere(3, 2), unit * np.array(CUBE)
        )
        body = hs.Medium.on_grid(Grid.over(like.domain, 3), np.full((3, 3, 3), 0.2))
        with ForwardOperator(like, engine="volume:8") as operator:
            return operator.vjp(operator.evaluate(body)) * unit**2

    assert relative(derivatives(unit), derivatives(1.0)) < 1e-4


def test_a_warm_start_and_a_tolerance_save_products(monkeypatch):
    products, convolve = [], green.Convolution.__call__
    monkeypatch.setattr(
        green.Convolution, "__call__", lambda *given: products.append(1) or convolve(*given)
    )
    like, body = hs.Acquisition([12.0], [0.0], ring(4), SQUARE), medium()

    def count(operator, factor):
        products.clear()
        return operator.evaluate(replace(body, q=factor * body.q)), len(products)

    with (
        ForwardOperator(like, engine="volume:32") as first,
        ForwardOperator(like, engine="volume:32") as second,
    ):
        second.tolerance = 1e-2
        (exact, cold), (_, warm), (rough, loose) = (
            count(first, 1),
            count(first, 1.001),
            count(second, 1),
        )
    assert max(warm, loose) < cold and 1e-5 < relative(rough, exact) < 1e-2


def test_a_solve_that_stalls_is_an_error(monkeypatch):
    monkeypatch.setattr(krylov, "cycle_length", lambda size: 5)
    grid, filled = ball(2, 0.8, 81)
    like = hs.Acquisition([20.0], [0.0], ring(4), SQUARE)
    with pytest.raises(hs.SolverError, match="did not converge"):
        hs.simulate(hs.Medium.on_grid(grid, 3 * filled), like, mesh="volume:64")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(1, 30), st.integers(4, 40), st.integers(0, 99))
def test_gmres_matches_a_dense_solve(count, size, length, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size, 2)) @ [1, 1j]
    matrix *= 0.9 / np.linalg.norm(matrix, 2)
    loads = random.normal(size=(count, size)) * 10.0 ** random.integers(-5, 5, (count, 1)) + 0j
    start = loads * random.uniform(size=(count, 1)) ** 4
    found = krylov.solve(lambda rows: rows @ matrix, loads, start, 1e-10, length)
    assert max(map(relative, found, loads @ np.linalg.inv(np.eye(size) - matrix))) < 1e-8


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(6, 20), st.integers(2, 40), st.floats(-1, 0.5), st.floats(0.1, 0.5))
def test_weights_keep_the_moments_of_any_medium(nodes, hats, left, width):
    lattice, own = (
        Lattice(Grid.over(SQUARE, nodes)),
        Grid(np.linspace(left, left + width, hats), [-2, 2]),
    )
    lattice.use_grid(own)
    weights = lattice.weigh(own.coordinates()[0]) * lattice.grid.cell_volume
    moment = np.sum(weights * lattice.grid.coordinates()[0] ** 3)
    assert moment == pytest.approx(2 * ((left + width) ** 5 - left**5) / 5, abs=1e-10)


def test_auto_is_the_accurate_engine_for_the_set_up():
    flat, solid = SET_UPS["compressed receivers"], SET_UPS["camera"]
    assert ForwardOperator(flat).engine == FiniteElements()
    assert ForwardOperator(solid).engine == VolumeIntegral()
    assert str(ForwardOperator(solid, engine="coarse").engine) == "volume:coarse"
    for mesh, words in {
        "spectral:4": "volume",
        "volume:3": "6 or more",
        "fft": "unknown mesh",
    }.items():
        with pytest.raises(hs.InputError, match=words):
            ForwardOperator(solid, engine=mesh)
    with pytest.raises(hs.InputError, match="same unit"):
        ForwardOperator(replace(solid, wavenumbers=[3e9]))


@pytest.mark.parametrize(("name", "dimension"), [("sphere", 3), ("density", 2)])
def test_reference_series(reference_data, name, dimension):
    data = hs.load(reference_data / "cases" / f"forward_{name}.h5")
    grid, filled = ball(
        dimension, *((0.5, 101) if dimension == 3 else (0.4, 401)), (0.1, -0.2, 0.05)
    )
    body = hs.Medium.on_grid(grid, 0.3 * filled, None if dimension == 3 else 1 + 0.5 * filled)
    assert (
        max(map(relative, hs.simulate(body, data, mesh="volume").scattered, data.scattered)) < 1e-2
    )


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["compressed receivers", "transceivers", "detector", "camera"])
def test_ranks_pool_the_receivers_fields(comm, name):
    like = SET_UPS[name]
    grid = Grid.over(like.domain, 5)
    contrast, found = np.random.default_rng(0).uniform(0, 0.3, grid.shape), []
    for ranks in (None, comm):
        with ForwardOperator(
            like, engine=VolumeIntegral(10, tolerance=1e-9), comm=ranks
        ) as operator:
            for factor in (1, 2):
                pulled = operator.vjp(operator.evaluate(hs.Medium.on_grid(grid, factor * contrast)))
            found.append(operator.jvp(pulled))
    assert relative(*found) < 1e-6
