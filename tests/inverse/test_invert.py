from dataclasses import replace

import numpy as np
import pytest
import waves
from waves import CHEAP, SQUARE, angles, bump, measured, medium, relative, ring, set_up

import hpcscatter
from hpcscatter import Acquisition, Equipment, InputError, Matern, Measurements, Medium
from hpcscatter._parallel.stopping import request_stop
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.learning._equipment import draw_faults


def invert(data=None, **options):
    return hpcscatter.invert(data or waves.data(), **{"resolution": 32, **options})


@pytest.fixture(scope="module")
def plain():
    return invert()


def test_a_bump_is_recovered_and_the_noise_found(plain):
    assert plain.medium.error(bump) < 0.04
    assert plain.noise == pytest.approx([0.01] * 3, rel=0.3)
    assert relative(plain.predicted, plain.data.scattered) < 0.012
    assert plain.warnings == () and plain.used.all()
    assert [stage.wavenumber for stage in plain.history] == [2, 4, 7]
    assert {"assemble", "factorise", "solve", "dense", "communication", "waiting"} < set(
        plain.timings
    )
    assert plain.peak_memory > 0 and plain.factorisations["auto"] > 3


def test_a_library_call_prints_nothing(capfd):
    invert(mesh="triangles:200")
    assert capfd.readouterr() == ("", "")


def test_the_order_of_wavenumbers_and_empty_ones_do_not_matter(plain):
    fields = np.concatenate([plain.data.scattered, np.full((1, 6, 24), np.nan)])[[2, 3, 0, 1]]
    result = invert(Measurements(set_up([7, 30, 2, 4]), fields))
    assert relative(result.medium.q, plain.medium.q) < 1e-6
    assert result.used.tolist() == [True, False, True, True]


def test_the_unit_of_length_does_not_matter(plain):
    like = Acquisition([2e-3, 4e-3, 7e-3], angles(6), 1e3 * ring(24), 1e3 * np.array(SQUARE))
    assert (
        relative(invert(Measurements(like, plain.data.scattered)).medium.q, plain.medium.q) < 1e-6
    )


@pytest.mark.parametrize(
    ("like", "cap"),
    [
        (Acquisition([3, 6], angles(8), angles(24), SQUARE), 0.06),
        (Acquisition([5], angles(8), ring(24), SQUARE), 0.1),
        (Acquisition([3 + 0.3j, 6 + 0.5j], ring(8, 1.6), ring(24), SQUARE), 0.08),
        (Acquisition([2, 4, 7], angles(12)[:5], ring(48)[:24], SQUARE), 0.25),
    ],
    ids=["far field", "one wavenumber", "lossy background", "limited aperture"],
)
def test_other_geometries(like, cap):
    assert invert(measured(like=like)).medium.error(bump) < cap


def test_a_noise_level_for_each_measurement_discounts_the_bad_ones(plain):
    clean, rng = plain.data.scattered, np.random.default_rng(1)
    levels = np.abs(clean).mean() * np.where(rng.random(clean.shape) < 0.3, 1.0, 0.02)
    noisy = clean + levels * (rng.normal(size=(*clean.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    told, untold = (invert(Measurements(set_up(), noisy, each)) for each in (levels, None))
    assert told.medium.error(bump) < 0.4 * untold.medium.error(bump)
    assert told.settings["noise_given"] and not untold.settings["noise_given"]


def test_an_absorbing_medium_is_recovered():
    truth = medium(lambda x, y: bump(x, y) + 0.5j * bump(y, x))
    image = invert(measured(truth), absorbing=True).medium
    assert image.error(truth) < 0.08 and image.q.imag.min() >= 0


def test_conductivity_falls_with_the_wavenumber():
    def truth(wavenumber):
        return medium(lambda x, y: bump(x, y) + 2j / wavenumber * bump(y, x))

    fields = [measured(truth(k), set_up([k]), seed=k).scattered[0] for k in (2, 4, 7)]
    data = Measurements(set_up(), fields)
    error, constant = (
        invert(data, resolution=32, **law).medium.error(truth(7))
        for law in ({"conductivity": True}, {"material": "constant"})
    )
    assert error < 0.08 and error < 0.5 * constant


def test_total_variation_sharpens_edges():
    truth = medium(lambda x, y: 0.5 * (np.hypot(x - 0.1, y) < 0.45), 401)
    data = measured(truth)
    smooth, sharp = (invert(data, prior=name, resolution=64) for name in ("gaussian", "tv"))
    assert sharp.medium.error(truth) < min(0.2, 0.8 * smooth.medium.error(truth))


def test_a_void_keeps_the_contrast_above_minus_one():
    truth = medium(lambda x, y: -0.98 * (np.hypot(x, y) < 0.5))
    image = invert(measured(truth)).medium
    assert -1 < image.q.min() < -0.9 and image.error(truth) < 0.35


def test_bounds_and_a_support_hold():
    support = medium(lambda x, y: 1.0 * (np.hypot(x - 0.2, y + 0.1) < 0.7))
    image = invert(bounds=(0, 0.35), support=support).medium
    assert image.q.min() == 0 and image.q.max() == 0.35
    assert not image.q[np.hypot(image.x - 0.2, image.y[:, None] + 0.1) > 0.75].any()
    assert image.error(bump) < 0.15


def test_a_starting_guess_reaches_a_strong_scatterer():
    def strong(x, y):
        return 1.3 * np.exp(-(((x**2 + y**2) / 0.4) ** 2))

    data, guess = (
        measured(medium(strong), set_up([9], 10, 32)),
        medium(lambda x, y: 0.9 * strong(x, y)),
    )
    plan = hpcscatter.plan_inversion(data)
    assert plan.replace(starts=plan.starts[:1]).run().medium.error(strong) > 0.5
    assert invert(data, start=guess).medium.error(strong) < 0.2


def test_the_prior_mean_fills_in_what_the_data_miss():
    data, prior = measured(like=set_up([1], 2, 4)), Matern(0.01, 0.2, 2)
    assert invert(data, prior=prior, prior_mean=medium()).medium.error(bump) < 0.05


@pytest.mark.parametrize("prior", ["paper", "gaussian"])
@pytest.mark.parametrize("noise", [None, 0.01])
def test_the_papers_algorithm_converges(prior, noise):
    result = invert(
        measured(like=set_up([2, 4, 6, 8], 8)), update="paper", prior=prior, noise=noise
    )
    assert result.medium.error(bump) < 0.15
    assert result.factorisations["auto"] >= 4 * 8


def test_the_error_model_and_adapting_mend_a_cheap_mesh():
    results = [
        invert(mesh=CHEAP),
        invert(errors=waves.model()),
        invert(errors=waves.model(), adapt=True),
        invert(mesh=CHEAP, adapt=True),
    ]
    rlm, gmrlm, adapted, adapted_alone = (result.medium.error(bump) for result in results)
    assert gmrlm < 0.6 * rlm and adapted < 0.05 and adapted_alone < 0.07
    assert "cannot resolve" in results[0].warnings[0] and not results[2].warnings
    assert results[1].responsibilities.sum(axis=1) == pytest.approx(1)
    assert 3 <= results[2].factorisations["auto"] < results[2].factorisations[CHEAP]


def test_adapting_keeps_the_gain_of_the_equipment():
    model = replace(waves.model(), _gains=np.full(3, 0.7 + 0.3j))
    data = Measurements(set_up(), (0.7 + 0.3j) * waves.data().scattered)
    assert invert(data, errors=model, adapt=True).medium.error(bump) < 0.05


def test_the_papers_algorithm_converges_with_a_mixture():
    options = {"update": "paper", "prior": "paper", "noise": 0.01}
    assert invert(errors=waves.model(), **options).medium.error(bump) < 0.1


def test_a_model_of_the_equipment_allows_for_misplaced_antennas():
    like, faults = Acquisition([2, 4, 7], ring(6), ring(48), SQUARE), Equipment(position=0.03)
    model = hpcscatter.learn(like, "bumps", count=30, components=1, equipment=faults)
    for seed in (1, 2):
        real, _ = draw_faults(faults, like, np.random.default_rng(seed))
        data = Measurements(like, measured(like=real).scattered)
        learned, alone = invert(data, errors=model), invert(data)
        # Self-calibration does about as well. No data show a shift of the whole array, so in a
        # single scan either image may be the luckier.
        assert learned.settings["error_model_used"] and alone.calibration is not None
        assert max(learned.medium.error(bump), alone.medium.error(bump)) < 0.05


def test_a_fixed_mixture_stops_where_its_mesh_gives_out():
    data = measured(like=set_up([2, 4, 7, 20, 24]))
    result = invert(
        data, errors=hpcscatter.learn(data, "bumps", mesh=CHEAP, count=20, components=1)
    )
    assert not result.used[3:].any() and np.isnan(result.predicted[3:]).all()
    assert "were left out" in result.warnings[0] and result.medium.error(bump) < 0.15


@pytest.mark.parametrize(
    ("unexplained", "used", "sides"),
    [
        ([0.9, 0.1, 0.1], [False, True, True], ["below 4"]),
        ([0.9, 0.1, 0.9], [False, True, False], ["below 4", "above 4"]),
        ([0.1, 0.9, 0.1], [True, False, False], ["above 2"]),
        ([0.9, 0.9, 0.9], [True, False, False], ["above 2"]),
    ],
)
def test_a_fixed_mixture_takes_the_first_run_of_wavenumbers_that_it_can_save(
    unexplained, used, sides
):
    model = hpcscatter.learn(set_up(), "bumps", mesh="spectral:6:5", count=8, components=1)
    result = invert(errors=replace(model, unexplained=np.array(unexplained)))
    assert result.used.tolist() == used
    assert [" ".join(warning.split()[1:3]) for warning in result.warnings] == sides


def test_a_stage_that_contradicts_the_lower_ones_is_undone(monkeypatch):
    monkeypatch.setattr("hpcscatter.inverse._optimisers.gauss_newton._SETTLED_PHASE", 0)
    fields = measured(noise=0.2).scattered.copy()
    fields[2] = measured(medium(lambda x, y: 0.7 * bump(x, y)), noise=0).scattered[2]
    model = hpcscatter.learn(set_up(), "bumps", mesh="spectral:6:5", count=8, components=1)
    result = invert(Measurements(set_up(), fields), errors=model)
    assert result.used.tolist() == [True, True, False] and "contradict" in result.warnings[0]


def test_conjugated_data_are_pointed_out():
    result = invert(Measurements(set_up(), waves.data().scattered.conj()))
    assert result.verdict != "fits" and "`conjugate=True`" in result.warnings[0]


def test_a_residual_far_above_the_stated_noise_is_pointed_out():
    (warning,) = invert(measured(noise=0.1), noise=0.01).warnings
    assert "far above the noise" in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": "sharp"}, "unknown prior"),
        ({"update": "bfgs"}, "unknown update"),
        ({"update": "paper", "adapt": True}, "fixed mixture"),
        ({"noise": 2}, "fraction"),
        ({"noise": float("nan")}, "fraction"),
        ({"resolution": 2}, "resolution"),
        ({"resolution": 10**6}, "resolution"),
        ({"mcmc": 3}, "steps"),
        ({"mcmc": 100, "prior": "tv"}, "Gaussian prior"),
        ({"bounds": (1, 0)}, "no room"),
        ({"bounds": (-3, -2)}, "no room"),
        ({"bounds": 1}, "least and the greatest"),
        ({"bounds": (0, 1 + 1j)}, "`absorbing=True`"),
        ({"start": np.zeros((3, 3))}, "must be hpcscatter.Medium"),
        ({"errors": "model.h5"}, "ErrorModel"),
        ({"support": Medium([5, 6], [5, 6], np.ones((2, 2)))}, "support is zero"),
        ({"seed": -1}, "seed"),
        ({"data": Measurements(set_up(), np.zeros((3, 6, 24)))}, "nothing scatters"),
        ({"data": Measurements(set_up([1, 2, 3e4]), np.ones((3, 6, 24)))}, "wavelengths wide"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        invert(**options)


def test_a_job_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("hpcscatter._parallel.memory._node_memory", lambda: 2**30)
    with pytest.raises(InputError, match=r"needs about .* GiB"):
        invert(Measurements(set_up([1, 2, 700]), np.ones((3, 6, 24))))


def test_a_model_for_another_mesh_is_refused():
    with pytest.raises(InputError, match=f"learned for the mesh {CHEAP}"):
        invert(errors=waves.model(), mesh="auto")


def interrupt(monkeypatch, stages, **options):
    advance = Continuation.advance

    def advance_then_stop(self):
        advance(self)
        request_stop("a test" if len(self.history) == stages else None)

    with monkeypatch.context() as patch, pytest.raises(hpcscatter.Interrupted):
        patch.setattr(Continuation, "advance", advance_then_stop)
        try:
            invert(**options)
        finally:
            request_stop(None)


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("options", [{"adapt": True}, {"update": "paper"}], ids=["adapt", "paper"])
def test_resuming_matches_an_unbroken_run(tmp_path, monkeypatch, caplog, stages, options):
    caplog.set_level("INFO", "hpcscatter")
    options = {"errors": waves.model(), **options}
    interrupt(monkeypatch, stages, checkpoint=tmp_path, **options)
    resumed, unbroken = invert(checkpoint=tmp_path, resume=True, **options), invert(**options)
    assert "resumed after" in caplog.text and len(resumed.history) == 3
    assert relative(resumed.medium.q, unbroken.medium.q) < 1e-8


def test_a_checkpoint_from_other_data_or_settings_is_refused(tmp_path, monkeypatch):
    interrupt(monkeypatch, 1, checkpoint=tmp_path)
    for name, options in {
        "scattered": {"data": measured(seed=1)},
        "prior": {"prior": "tv"},
        "start": {"start": medium()},
    }.items():
        with pytest.raises(InputError, match=f"other '{name}'"):
            invert(checkpoint=tmp_path, resume=True, **options)


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["tv", "one direction", "mixture", "shared", "paper"])
def test_ranks_give_the_image_of_one_process(comm, kind):
    data = measured(like=set_up([4], 1)) if kind == "one direction" else waves.data()
    options = {
        "tv": {"prior": "tv", "absorbing": True, "resolution": 24},
        "paper": {"update": "paper", "mesh": CHEAP},
    }.get(kind, {})
    if kind == "shared":
        waves.need_mumps()
    images = []
    for each, group in ((None, 1), (comm, comm.size if kind == "shared" else 1)):
        if kind == "mixture":
            model = hpcscatter.learn(data, "bumps", mesh=CHEAP, count=16, components=2, comm=each)
            options = {"errors": model, "adapt": True}
        images.append(invert(data, comm=each, ranks_per_solve=group, **options).medium.q)
    assert relative(*images) < 1e-6
