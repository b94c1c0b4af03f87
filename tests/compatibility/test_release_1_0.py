"""What release 1.0 promised. Never edit this file or the folder of its files."""

import json
import logging
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import hpcscatter as hs

FILES = Path(__file__).with_name("release_1_0")
SQUARE = (-1, 1, -1, 1)
CHEAP = "triangles:800"
COMPUTING = {"comm": None, "ranks_per_solve": 1, "solver": "auto", "seed": 0}
DISPLAY = {"quantity": "permittivity", "background": 2.0, "unit": "m"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def bump(x, y):
    return 0.3 * np.exp(-6 * (x - 0.2) ** 2 - 6 * y**2)


def attribute(value, path):
    for name in path.split("."):
        value = value[int(name)] if name.isdecimal() else getattr(value, name)
    return value


@pytest.mark.parametrize("suffix", ["h5", "mat", "npz"])
@pytest.mark.parametrize("stem", ["data", "medium", "model", "result"])
def test_a_file_opens_whole(stem, suffix):
    """contents.json was written from the values in memory, before they were saved."""
    value = hs.load(f"{stem}.{suffix}")
    for path, expected in json.loads(Path("contents.json").read_text())[stem].items():
        found = attribute(value, path)
        if isinstance(found, np.ndarray):
            total = np.nansum(found.ravel() * np.arange(1, found.size + 1))
            assert [*found.shape, total.real, total.imag] == pytest.approx(expected), path
        else:
            assert json.loads(json.dumps(found)) == expected, path


@pytest.mark.parametrize("suffix", ["h5", "mat", "npz"])
def test_a_stored_model_mends_its_mesh(suffix):
    data, model = hs.load("data.h5"), hs.load(f"model.{suffix}")
    plain, mended = (
        hs.invert(data, errors=each, mesh=CHEAP, resolution=16) for each in (None, model)
    )
    assert mended.misfit.max() < plain.misfit.max() / 2 and mended.medium.error(bump) < 0.15


def test_checkpoints_resume(caplog):
    data = hs.load("data.h5")
    with caplog.at_level(logging.INFO, "hpcscatter"):
        hs.learn(data, "bumps", mesh=CHEAP, count=4, checkpoint="learning", resume=True)
        result = hs.invert(data, resolution=12, checkpoint="inverting", resume=True)
    assert caplog.text.count("resumed") == 2 and result.medium.error(bump) < 0.2


def test_values_and_readers():
    angles = np.arange(4) * np.pi / 2
    like = hs.Acquisition(wavenumbers=[2, 3], sources=angles, receivers=angles[:3], domain=SQUARE)
    assert like.shape == (2, 4, 3) and like.domain.x0 == -1
    medium = hs.Medium.from_function(function=bump, domain=SQUARE, nodes=41)
    assert hs.Medium(x=medium.x, y=medium.y, q=medium.q).error(truth=bump) < 0.01
    assert medium.sample(x=[0.2], y=[0.0]) == pytest.approx(0.3)
    data = hs.simulate(medium=medium, like=like, mesh="auto", noise=0.01, **COMPUTING)
    hs.save(
        value=hs.Measurements(acquisition=like, scattered=data.scattered, noise_std=1), path="a"
    )
    assert np.array_equal(hs.load(path="a").scattered, data.scattered)
    arrays = {"f": [2, 3], "sources": np.degrees(angles), "receiver_angles": np.degrees(angles[:3])}
    read = hs.read_measurements(
        source=arrays | {"scattered": data.scattered.conj().T},
        domain=SQUARE,
        names={"frequencies": "f"},
        axes="RSW",
        wave_speed=2 * np.pi,
        degrees=True,
        conjugate=True,
        calibrate=False,
        wavenumbers=(0, 2.5),
    )
    assert np.array_equal(read.scattered, data.scattered[:1])
    with hs.jacobian(
        medium=medium, like=like, mesh="auto", solver="auto", comm=None, ranks_per_solve=1
    ) as operator:
        assert (operator.H @ (operator @ medium.q.ravel())).shape == (41 * 41,)


def test_learning():
    data, medium = hs.load("data.h5"), hs.load("medium.h5")
    faults = hs.Equipment(position=0.01, angle=0.01, gain=0.01, phase=0.01, wavenumber=0.01)
    for media in ("square", [medium] * 4, lambda rng: medium):
        options = {"count": 4, "components": 1, "checkpoint": None, "resume": False}
        model = hs.learn(
            like=data, media=media, mesh=CHEAP, equipment=faults, **options, **COMPUTING
        )
        assert isinstance(model, hs.ErrorModel) and model.mesh == CHEAP
    with h5py.File("samples.h5") as file:
        errors = file["errors"][()]
    model = hs.learn_from_samples(like=data, errors=errors, components="auto", comm=None, seed=0)
    assert model.evidence[0]["samples"] == len(errors)

    vectors = errors[:, 0, 0]
    mixture = hs.ComplexGaussianMixture(n_components=1, seed=0, comm=None).fit(samples=vectors)
    assert mixture.means_[0] == pytest.approx(vectors.mean(axis=0))
    assert mixture.weights_ == pytest.approx([1]) and mixture.covariances_.shape == (1, 12, 12)
    assert mixture.score(vectors) == pytest.approx(mixture.score_samples(vectors).mean())
    assert not mixture.predict(vectors).any() and mixture.predict_proba(vectors).all()
    assert mixture.sample(n_samples=3, seed=1)[0].shape == (3, 12)
    assert mixture.get_params()["n_components"] == 1


def test_inverting_and_reporting():
    data, medium = hs.load("data.h5"), hs.load("medium.h5")
    result = hs.invert(
        data=data,
        errors=hs.load("model.h5"),
        adapt=True,
        mesh=CHEAP,
        prior=hs.Matern(deviation=0.2, length=0.2, smoothness=2),
        noise=0.01,
        absorbing=False,
        conductivity=False,
        bounds=(-0.5, 1),
        start=medium,
        prior_mean=medium,
        support=medium,
        resolution=12,
        update="newton",
        uncertainty=True,
        mcmc=20,
        checkpoint=None,
        resume=False,
        **COMPUTING,
    )
    assert isinstance(result, hs.Result) and result.medium.error(bump) < 0.2
    assert result.uncertainty.q_std.shape == result.chains.mean.shape == (12, 12)
    hs.save_figure(result=result, path="image.png", truth=medium, **DISPLAY)
    options = {"baseline": result, "title": "A bump", "figures": None}
    hs.write_report(result=result, path="page.html", truth=medium, **options, **DISPLAY)
    assert Path("image.png").exists() and "Markov chains" in Path("page.html").read_text()


def test_experiments_forecasts_and_errors():
    result = hs.run_experiment(experiment="simulated.toml", folder="out", resume=False, **COMPUTING)
    assert np.array_equal(result.medium.q, hs.load("out/result.h5").medium.q)
    sizes = {"ranks": 2, "ranks_per_solve": 1, "count": 9, "resolution": 20}
    cost = hs.forecast(
        task="invert", like=result.data, mesh="auto", prior="tv", adapt=False, **sizes
    )
    assert isinstance(cost, hs.Forecast)
    assert min(cost.unknowns, cost.bytes_per_rank, cost.seconds) > 0
    assert issubclass(hs.InputError, ValueError) and issubclass(hs.SolverError, RuntimeError)
    for kind in (hs.InputError, hs.SolverError, hs.Interrupted):
        assert issubclass(kind, hs.HpcscatterError)
    assert isinstance(hs.__version__, str)


COMPUTE = "--seed 1 --solver superlu --ranks 1 --ranks-per-solve 1"
RESUME = "--resume --walltime 1h"
SHOW = "--quantity sound-speed --background 1480 --unit mm"
READ = (
    "--domain -1 1 -1 1 --wavenumbers 0 3 --name frequencies=f --axes RSW --wave-speed 6.2831853 "
    "--degrees --conjugate --calibrate"
)
SPREADS = " ".join(
    f"--{name}-spread 0.01" for name in ("position", "angle", "gain", "phase", "wavenumber")
)
COMMANDS = [
    "--version",
    "doctor --help",
    f"run measured.toml --output out {COMPUTE} {RESUME}",
    "run peaks -o out --dry-run",
    "run squares --dry-run --ranks auto",
    f"convert scan.npz --output out.mat {READ}",
    "convert result.h5 -o out.npz",
    f"simulate medium.h5 --like scan.npz --output out --mesh spectral:4:4 --noise 0.1 {READ} "
    f"{COMPUTE}",
    "simulate medium.h5 --like data.h5 -o out --mesh triangles:500:paper --dry-run",
    f"learn --like scan.npz --family square --mesh coarse --count 3 --components 1 --output out "
    f"{SPREADS} {READ} {COMPUTE} {RESUME}",
    f"learn --like data.h5 --media media.h5 --mesh {CHEAP} -o out",
    "learn --like data.h5 --family bumps --mesh coarse -o out --dry-run",
    "learn --samples samples.h5 --components auto -o out",
    f"invert scan.npz --output out --prior tv --absorbing --resolution 8 {READ} {SHOW} {COMPUTE}",
    f"invert data.h5 -o out --errors model.h5 --adapt --mesh {CHEAP} --noise 0.01 --conductivity "
    "--matern 0.2 0.2 2 --bounds -0.5 1+1j --start medium.h5 --prior-mean medium.h5 "
    f"--support medium.h5 --resolution 8 --uncertainty --mcmc 20 --no-figure {RESUME}",
    "invert data.h5 -o out --update paper --prior paper --resolution 8 --no-figure",
    "invert data.h5 -o out --prior gaussian --update newton --dry-run",
    f"report result.h5 --output out.html --truth medium.h5 --title Bump --figures figures {SHOW}",
    "report result.h5 -o out.pdf --quantity refractive-index",
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[:40])
def test_a_command_runs(command):
    words = shlex.split(command)
    done = subprocess.run([sys.executable, "-m", "hpcscatter", *words], capture_output=True)
    assert done.returncode == 0 and done.stdout, done.stderr.decode()
    writes = {"-o", "--output"} & set(words) and "--dry-run" not in words
    assert any(Path().glob("out*")) == bool(writes)
