import logging
from dataclasses import fields

import h5py
import numpy as np
import pytest

from hpcscatter._errors import InputError, Interrupted
from hpcscatter._parallel.stopping import request_stop
from hpcscatter.forward import ForwardOperator
from hpcscatter.io._native.samples import open_error_samples
from hpcscatter.io._native.store import load_error_model, save
from hpcscatter.learning._equipment import Equipment
from hpcscatter.learning._learn import learn, learn_from_samples
from hpcscatter.mixture._density import complex_normal
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._medium import Medium

ANGLES = 2 * np.pi * np.arange(12) / 12
RING = 2 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
SET_UP = Acquisition([2, 4], [0, 2], RING, [-1, 1, -1, 1])
MESH = "triangles:400"


def blob(rng):
    height, centre = rng.uniform(0.2, 0.4), rng.uniform(-0.1, 0.1)
    return Medium.from_function(
        lambda x, y: height * np.exp(-12 * ((x - centre) ** 2 + y**2)), SET_UP.domain, 33
    )


def fields_of(media, mesh):
    with ForwardOperator(SET_UP, engine=mesh) as operator:
        return np.array([operator.evaluate(medium) for medium in media])


def assert_same(found, expected):
    np.testing.assert_allclose(found.unexplained, expected.unexplained, rtol=1e-6)
    for one, other in zip(found._mixtures, expected._mixtures, strict=True):
        for field in fields(one):
            if (values := getattr(other, field.name)) is None:
                continue
            tolerance = 1e-6 * np.abs(values).max()
            np.testing.assert_allclose(getattr(one, field.name), values, atol=tolerance)


class Stopping:
    """Draws blobs, and asks for a stop at the given draw."""

    def __init__(self, at=None):
        self.at, self.draws = at, 0

    def __call__(self, rng):
        self.draws += 1
        if self.draws == self.at:
            request_stop("the test")
        return blob(rng)


@pytest.fixture(autouse=True)
def no_stop_is_left_behind():
    yield
    request_stop(None)


def test_the_model_is_that_of_accurate_less_cheap_fields_and_survives_a_file(tmp_path):
    rng = np.random.default_rng(0)
    media = [blob(rng) for _ in range(14)]
    model = learn(SET_UP, media, mesh=MESH, components=1)
    true = fields_of(media, "auto")
    errors = true - fields_of(media, MESH)
    for index, mixture in enumerate(model._mixtures):
        mean = errors[:, index].mean(axis=0)
        np.testing.assert_allclose(mixture.means[0], mean, atol=1e-10)
        scatter = np.linalg.norm(errors[:, index] - mean) / np.linalg.norm(true[:, index])
        assert 0.5 < model.unexplained[index] / scatter < 2

    save(model, tmp_path / "model.h5")
    loaded = load_error_model(tmp_path / "model.h5")
    assert_same(loaded, model)
    assert (loaded.mesh, loaded.evidence, loaded.timings) == (MESH, model.evidence, model.timings)


def test_the_gains_of_antennas_are_left_to_the_inversion(tmp_path):
    medium = blob(np.random.default_rng(0))
    model = learn(SET_UP, [medium], count=4, equipment=Equipment(gain=0.03, phase=0.04))
    save(model, tmp_path / "model.h5")
    assert load_error_model(tmp_path / "model.h5")._spreads.tolist() == [0.03, 0.04, 0]
    assert not model.unexplained.any()


@pytest.mark.parametrize("name", ["position", "angle", "wavenumber"])
def test_small_faults_give_errors_in_proportion(name):
    small, large = (
        learn(SET_UP, blob, count=2, equipment=Equipment(**{name: spread})).unexplained
        for spread in (0.002, 0.004)
    )
    np.testing.assert_allclose(large / small, 2, rtol=0.05)


def test_a_stopped_run_resumes_without_repeating_samples(tmp_path):
    options = {"mesh": MESH, "count": 8, "checkpoint": tmp_path, "resume": True}
    whole = Stopping()
    expected = learn(SET_UP, whole, mesh=MESH, count=8)
    with pytest.raises(Interrupted):
        learn(SET_UP, Stopping(at=whole.draws), **options)
    request_stop(None)
    rest = Stopping()
    assert_same(learn(SET_UP, rest, **options), expected)
    assert rest.draws < whole.draws
    with pytest.raises(InputError, match="'seed'"):
        learn(SET_UP, blob, seed=1, **options)
    with pytest.raises(InputError, match="'media'"):
        learn(SET_UP, "bumps", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"media": "bump"}, "choose from bumps, square"),
        ({"media": []}, "one or more"),
        ({"media": lambda rng: np.zeros((3, 3))}, "type ndarray"),
        ({"media": lambda rng: Medium([0, 1], [0, 1], -np.ones((2, 2)))}, "medium 0: .*Re q"),
        ({"media": [Medium([0, 1], [0, 1], np.ones((2, 2)))], "count": 3}, "there are 1"),
        ({"count": 1}, "at least 2"),
        ({"count": 10**13}, "on each rank"),
        ({"components": 0}, "components"),
        ({"mesh": "auto"}, "no error to learn"),
        ({"like": Acquisition([1], [0], RING)}, "domain"),
        ({"like": Acquisition([1], RING, RING), "equipment": Equipment(angle=0.1)}, "no angle"),
        ({"like": Acquisition([1], [0], [0]), "equipment": Equipment(position=1)}, "no position"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        learn(**{"like": SET_UP, "media": "bumps", "mesh": MESH} | options)


def two_modes(count=60):
    noise = complex_normal(np.random.default_rng(0), (count, *SET_UP.shape))
    return noise + np.where(np.arange(count) % 3, 0, 5j)[:, None, None, None]


def test_own_samples_are_read_from_a_dataset_with_gaps(tmp_path):
    errors = two_modes().astype(np.complex64)
    errors[:, 0, 1, :3] = np.nan
    with h5py.File(tmp_path / "errors.h5", "w") as file:
        model = learn_from_samples(SET_UP, file.create_dataset("errors", data=errors))
    assert model.mesh is None
    for mixture in model._mixtures:
        np.testing.assert_allclose(mixture.weights, [2 / 3, 1 / 3])


def test_few_samples_and_unfilled_components_get_a_notice(caplog):
    with caplog.at_level(logging.WARNING, "hpcscatter"):
        learn_from_samples(SET_UP, np.ones((5, *SET_UP.shape)), components=3)
    assert "overconfident" in caplog.text
    assert "only 1 of the 3" in caplog.text


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        ((7, 1, 0, 2), np.inf, r"infinite at index \[7, 1, 0, 2\]"),
        ((7, 1, 0, 2), np.nan, r"wavenumber 4: entry \[0, 2\] is NaN in 1 of 60"),
        (..., np.nan, "NaN throughout"),
    ],
)
def test_bad_entries_are_located(where, value, message):
    errors = two_modes()
    errors[where] = value
    with pytest.raises(InputError, match=message):
        learn_from_samples(SET_UP, errors)


def test_samples_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match=r"\(N, 2, 2, 12\)"):
        learn_from_samples(SET_UP, two_modes().T)
    with pytest.raises(InputError, match="at least 2"):
        learn_from_samples(SET_UP, two_modes(1))


def test_the_three_mounts_of_the_post_are_found(reference_data):
    with open_error_samples(reference_data / "cases" / "post_errors.h5") as (acquisition, errors):
        model = learn_from_samples(acquisition, errors)
    assert min(len(mixture.weights) for mixture in model._mixtures) >= 3


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("count", [2, 13])
def test_ranks_learn_the_serial_model(comm, count):
    options = {"mesh": MESH, "count": count, "components": 2, "equipment": Equipment(gain=0.01)}
    assert_same(learn(SET_UP, "bumps", comm=comm, **options), learn(SET_UP, "bumps", **options))


@pytest.mark.mpi(min_size=2)
def test_ranks_that_share_each_solve_learn_the_serial_model(comm, tmp_path):
    pytest.importorskip("petsc4py")
    options = {"mesh": MESH, "count": 4}
    folder = comm.bcast(tmp_path)
    shared = learn(SET_UP, blob, comm=comm, ranks_per_solve=comm.size, checkpoint=folder, **options)
    assert_same(shared, learn(SET_UP, blob, **options))


@pytest.mark.mpi(min_size=2)
def test_a_stop_on_one_rank_stops_all_and_one_process_can_resume(comm, tmp_path):
    options = {"mesh": MESH, "count": 9, "checkpoint": comm.bcast(tmp_path)}
    with pytest.raises(Interrupted):
        learn(SET_UP, Stopping(at=3 if comm.rank == 1 else None), comm=comm, **options)
    request_stop(None)
    comm.Barrier()
    if comm.rank == 0:
        expected = learn(SET_UP, blob, mesh=MESH, count=9)
        assert_same(learn(SET_UP, blob, resume=True, **options), expected)


@pytest.mark.mpi(min_size=2)
def test_each_rank_reads_only_its_share_of_own_samples(comm):
    errors, read = two_modes(), set()

    class Watched:
        shape = errors.shape

        def __getitem__(self, key):
            read.update(range(len(errors))[key[0]])
            return errors[key]

    model = learn_from_samples(SET_UP, Watched(), comm=comm)
    assert comm.allreduce(len(read)) == len(errors)
    assert_same(model, learn_from_samples(SET_UP, errors))
