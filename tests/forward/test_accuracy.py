import numpy as np
import pytest
from problems import exact
from scipy import special
from waves import SQUARE, angles, medium, relative, ring

import hpcscatter
from hpcscatter import Acquisition, Medium, simulate
from hpcscatter.experiment._description import along_edge
from hpcscatter.forward import FiniteElements
from hpcscatter.forward._tasks import task_of
from hpcscatter.problem._geometry import Domain

DOMAIN = Domain(*SQUARE)
EDGE = along_edge(DOMAIN, 36)


def profile(r):
    return (0.5 + 0.1j) * np.exp(-((r / 0.25) ** 2))


@pytest.fixture(scope="module")
def round_medium():
    return medium(lambda x, y: profile(np.hypot(x, y)), 801)


def error_on(round_medium, mesh, wavenumber=6.0, receivers=EDGE):
    like = Acquisition([wavenumber], [0.3], receivers, SQUARE)
    series = exact.radial(wavenumber, profile, 0.99, like.sources, like.receivers)
    return relative(simulate(round_medium, like, mesh=mesh).scattered[0], series)


def test_triangles_converge_at_second_order(round_medium):
    counts = np.array([10_000, 25_000, 60_000])
    errors = [error_on(round_medium, f"triangles:{count}") for count in counts]
    assert np.polyfit(np.log(counts**-0.5), np.log(errors), 1)[0] == pytest.approx(2, abs=0.3)
    assert errors[-1] < 0.01


@pytest.mark.parametrize(("order", "fewest", "cap"), [(2, 8, 3e-3), (3, 5, 3e-4)])
def test_spectral_elements_converge_at_their_order(round_medium, order, fewest, cap):
    elements = fewest * np.array([4, 6, 9]) // 4
    errors = [error_on(round_medium, f"spectral:{order}:{count}") for count in elements]
    assert np.polyfit(np.log(1 / elements), np.log(errors), 1)[0] > order + 0.7
    assert errors[-1] < cap


@pytest.mark.parametrize("receivers", [EDGE, ring(90, 1.6), angles(12)], ids=["edge", "out", "far"])
@pytest.mark.parametrize("wavenumber", [1.0, 20.0])
def test_the_default_mesh_matches_the_series(round_medium, wavenumber, receivers):
    assert error_on(round_medium, "auto", wavenumber, receivers) < 5e-4


def test_a_disc_in_a_lossy_background_matches_the_series():
    disc = medium(lambda x, y: 0.5 * np.clip((0.4 - np.hypot(x, y)) * 400 + 0.5, 0, 1), 801)
    like = Acquisition([8 + 0.5j], angles(3), np.vstack([EDGE, ring(5)]), SQUARE)
    series = exact.disc(8 + 0.5j, 0.5, 0.4, like.sources, like.receivers)
    assert relative(simulate(disc, like).scattered[0], series) < 5e-3


def radiation_error(mesh, wavenumber):
    """Outside itself, a Gaussian source radiates like a point."""
    task, width = task_of(Acquisition([wavenumber], [0], EDGE, DOMAIN), 0), 0.1
    forward = FiniteElements(mesh).build(task)
    source = medium(lambda x, y: np.exp(-((x - 0.2) ** 2 + y**2) / (2 * width**2)), 801)
    forward.evaluate(Medium(source.x, source.y, 0 * source.q))
    heard = forward.radiate(forward.mesh.lattice.weigh(source.q)[:, None] + 0j)[:, 0]
    forward.close()
    strength = 2 * np.pi * width**2 * np.exp(-((wavenumber * width) ** 2) / 2)
    distance = np.hypot(EDGE[:, 0] - 0.2, EDGE[:, 1])
    return relative(heard, strength * 0.25j * special.hankel1(0, wavenumber * distance))


@pytest.mark.parametrize(
    ("mesh", "wavenumber", "cap"),
    [
        ("auto", 0.5, 1e-3),
        ("auto", np.pi, 1e-3),
        ("spectral:8:12", 10 * np.pi, 1e-3),
        ("triangles:60000", np.pi, 0.02),
        ("triangles:60000", 4 * np.pi, 0.04),
    ],
)
def test_the_pml_lets_waves_out(mesh, wavenumber, cap):
    assert radiation_error(mesh, wavenumber) < cap


def test_the_papers_pml_reflects_at_low_wavenumbers():
    assert radiation_error("triangles:16204:paper", np.pi) > 0.3


@pytest.mark.parametrize("mesh", ["auto", "triangles:3000"])
def test_sources_and_receivers_can_change_places(mesh):
    antennas = ring(7, 1.7)
    fields = simulate(medium(), Acquisition([5], antennas, antennas, SQUARE), mesh=mesh).scattered[
        0
    ]
    assert relative(fields, fields.T) < 1e-10


def test_the_unit_and_origin_of_length_do_not_matter():
    truth, antennas = medium(domain=(-1, 1, -0.6, 0.4)), ring(5, 1.5)
    first = simulate(truth, Acquisition([6], antennas, antennas, (-1, 1, -0.6, 0.4)))
    moved = hpcscatter.Medium(1e3 * truth.x + 70, 1e3 * truth.y + 70, truth.q)
    antennas = 1e3 * antennas + 70
    second = simulate(moved, Acquisition([6e-3], antennas, antennas, (-930, 1070, -530, 470)))
    assert relative(second.scattered, first.scattered) < 1e-9


def test_noise_has_the_size_that_was_asked_for():
    like = Acquisition([2, 5], angles(20), ring(60), SQUARE)
    clean, noisy = (simulate(medium(), like, noise=level).scattered for level in (0, 0.1))
    assert [relative(*pair) for pair in zip(noisy, clean, strict=True)] == pytest.approx(
        [0.1, 0.1], rel=0.05
    )


def gaussian(x, y, height, x0, y0, width):
    return height * np.exp(-((x - x0) ** 2 + (y - y0) ** 2) / width**2)


REFERENCES = {
    "smooth": lambda x, y: (
        gaussian(x, y, 0.6, 0.2, -0.1, 0.16) - gaussian(x, y, 0.4, -0.25, 0.2, 0.14)
    ),
    "lossy": lambda x, y: gaussian(x, y, 0.8 + 0.3j, -0.15, 0.1, 0.17),
    "disc": lambda x, y: 0.5 * (np.hypot(x - 0.1, y + 0.2) < 0.4),
}


@pytest.mark.parametrize(("name", "cap"), [("smooth", 1e-3), ("lossy", 1e-3), ("disc", 1e-2)])
def test_reference_data_from_other_solvers(reference_data, name, cap):
    reference = hpcscatter.read_measurements(reference_data / "cases" / f"forward_{name}.h5")
    ours = simulate(medium(REFERENCES[name], 801), reference).scattered
    assert max(map(relative, ours, reference.scattered)) < cap
