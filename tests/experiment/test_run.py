from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import waves
from hypothesis import given
from hypothesis import strategies as st

import hpcscatter
from hpcscatter import InputError, forecast
from hpcscatter._cli.main import main
from hpcscatter.experiment import _run as run
from hpcscatter.experiment._description import locate, read_experiment
from hpcscatter.experiment._inputs import read_inputs

SMALL = """
medium = "medium.h5"
wavenumbers = { first = 2, last = 5, count = 2 }
sources = 4
receivers = 16
noise = 0.01
noise_kind = "uniform"
mesh = "triangles:1500"
count = 20
components = 1
"""


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hpcscatter.save(waves.medium(), "medium.h5")
    Path("small.toml").write_text(SMALL)
    return Path("small.toml")


def test_a_run_resumes_compares_and_leaves_its_files(small, monkeypatch, capsys):
    def stop(*arguments, **options):
        raise hpcscatter.Interrupted("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(run, "invert", stop)
        assert main(["run", "small.toml"]) == 75
    monkeypatch.setattr(run, "learn", None)
    assert main(["run", "small.toml", "--resume"]) == 0
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines()}
    assert float(rows["GMRLM"][1][:-1]) < 0.7 * float(rows["RLM"][1][:-1])
    assert sorted(path.name for path in Path("small").iterdir()) == sorted(run.OUTPUTS)
    assert hpcscatter.load("small/result.h5").timings["learning"] > 0


def test_with_no_error_to_learn_the_keys_go_to_one_inversion(small):
    keys = 'mesh = "auto"\nresolution = 12\nbounds = [0, 0.2]\nmatern = [0.2, 0.2, 2]\n'
    text = SMALL.replace('mesh = "triangles:1500"', f'{keys}start = "medium.h5"')
    small.write_text(text.replace("sources = 4", "sources = { count = 4, radius = 3 }"))
    result = hpcscatter.run_experiment(small, "out")
    assert result.medium.q.shape == (12, 12) and result.medium.q.max() == pytest.approx(0.2)
    assert np.linalg.norm(result.data.acquisition.sources, axis=1) == pytest.approx(3)
    assert {"model.h5", "rlm.h5"}.isdisjoint(path.name for path in Path("out").iterdir())


def test_trials_invert_fresh_samples_and_find_a_harmful_model(caplog):
    model = waves.model()
    plain, learned = hpcscatter.try_model(model, "bumps", trials=1).trials[0]
    assert learned < 0.7 * plain and not caplog.text
    wrong = replace(model, _gains=2 * model._gains)
    assert hpcscatter.try_model(wrong, "bumps", trials=1).trials[0, 0] == pytest.approx(plain)
    assert "did harm" in caplog.text


def test_an_input_is_never_overwritten(small):
    hpcscatter.save(waves.data(), "data.h5")
    small.write_text('data = "data.h5"')
    with pytest.raises(InputError, match="would overwrite the input"):
        hpcscatter.run_experiment(small, ".")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("components", "componets", "unknown key 'componets'; did you mean 'components'"),
        ("sources = 4", "", "'sources' is missing"),
        ("sources = 4", "sources = 0", "one or more"),
        ("sources = 4", "sources = true", "a count or a list"),
        ("sources = 4", "sources = 1000000000000", "limit"),
        ("count = 2 }", "steps = 2 }", "first"),
        ("count = 20", 'count = "many"', "whole number"),
        ("count = 20", "[learn]", "section"),
        ("count = 20", "count =", "not valid TOML"),
        ("count = 20", 'data = "data.h5"', "is for simulated data"),
        ("count = 20", "conjugate = true", "is for reading 'data'"),
        ("count = 20", 'truer = "height"', "least and then the greatest"),
        ("count = 20", "gain_spread = 5", "0.05 for 5%"),
        ("sources = 4", "sources = { count = 4 }", "radius"),
        ("uniform", "pink", "gaussian or uniform"),
    ],
)
def test_mistakes_in_the_file_are_named(small, old, new, words):
    small.write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=f"small.toml.*{words}"):
        read_experiment(small)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_may_come_from_any_editor(small, encoding):
    expected = read_experiment(small)
    small.write_bytes(f"# café{SMALL}".replace("\n", "\r\n").encode(encoding))
    assert read_experiment(small) == expected


VALUES = st.sampled_from(
    ["1", "-2.5", "nan", '"x"', "[]", "[[1], 2]", '["a"]', "{a=1}", "1979-05-27"]
)


@given(
    key=st.sampled_from(["domain", "wavenumbers", "sources", "receivers", "noise"]), value=VALUES
)
def test_any_value_is_read_or_refused(tmp_path_factory, key, value):
    path = tmp_path_factory.mktemp("any") / "any.toml"
    lines = [line for line in SMALL.splitlines() if not line.startswith(f"{key} ")]
    path.write_text("\n".join([*lines, f"{key} = {value}"]))
    try:
        assert min(read_experiment(path).acquisition().shape) >= 1
    except InputError as error:
        assert key in str(error)


@pytest.mark.parametrize("name", ["peaks", "squares"])
def test_the_built_in_experiments_are_the_papers(reference_data, name):
    reference = hpcscatter.read_measurements(reference_data / "cases" / f"{name}.h5")
    inputs, like = read_inputs(name), reference.acquisition
    assert inputs.like.wavenumbers == pytest.approx(like.wavenumbers)
    assert inputs.like.sources == pytest.approx(like.sources)
    assert (
        len(np.unique(np.vstack([inputs.like.receivers, like.receivers]).round(5), axis=0)) == 400
    )
    lowest = hpcscatter.Acquisition(like.wavenumbers[:2], like.sources, like.receivers, like.domain)
    fields = hpcscatter.simulate(inputs.truth, lowest).scattered
    assert waves.relative(fields, reference.scattered[:2]) < 0.013


def test_an_unknown_experiment_is_refused():
    with pytest.raises(InputError, match=r"give austria, .*peaks"):
        locate("peeks")


def test_forecasts_follow_the_size_of_the_job():
    like = waves.set_up(np.pi * np.arange(1, 11), 20, 100)
    for task in ("simulate", "learn", "invert"):
        one, many = (hpcscatter.forecast(task, like, mesh="coarse", ranks=n) for n in (1, 20))
        assert many.seconds < one.seconds and many.bytes_per_rank <= one.bytes_per_rank
    fine = hpcscatter.forecast("invert", like, mesh="triangles:183198")
    assert fine.unknowns == pytest.approx(183198 / 2, rel=0.02)
    with pytest.raises(InputError, match="groups of 2"):
        hpcscatter.forecast("invert", like, ranks=3, ranks_per_solve=2)


def test_the_ring_scan_is_taken_in_windows_and_shown_as_a_sound_speed():
    inputs = read_inputs("ring")
    speed = 1500 / np.sqrt(1 + inputs.truth.q).real
    assert speed.min() == pytest.approx(1465, abs=1) and 1575 < speed.max() <= 1590
    assert np.abs(inputs.truth.q[0]).max() < 1e-9 and inputs.truth.q.imag.min() >= 0
    assert inputs.experiment.display["quantity"] == "sound-speed"
    assert forecast("invert", inputs.like).bytes_per_rank < 2**30


def test_the_austria_profile_has_its_published_area():
    truth = read_inputs("austria").truth
    assert 4 * truth.q.mean() == pytest.approx(np.pi * (2 * 0.2**2 + 0.6**2 - 0.3**2), rel=0.01)


@pytest.mark.parametrize(("name", "least", "most"), [("head", 12.5, 61), ("breast", 5, 54)])
def test_the_phantoms_have_the_permittivities_of_tissue(name, least, most):
    inputs = read_inputs(name)
    for background in map(inputs.like.background, range(inputs.like.shape[0])):
        permittivity = background.permittivity * (1 + inputs.truth.at(background).q)
        ends = permittivity.real.min(), permittivity.real.max()
        assert ends == pytest.approx((least, most), rel=0.06)
        assert permittivity.imag.min() > 0


def test_an_experiment_may_give_frequencies_and_a_bath(small):
    text = SMALL.replace("wavenumbers = { first = 2, last = 5, count = 2 }", "frequencies = [1e8]")
    small.write_text(text)
    with pytest.raises(InputError, match="'frequencies' and 'bath' go together"):
        read_inputs(small)
    small.write_text(text + 'bath = "bath.csv"\nmaterial = "debye"')
    Path("bath.csv").write_text("f (MHz),permittivity,conductivity\n50,3,0\n150,5,0\n")
    inputs = read_inputs(small)
    assert inputs.like.wavenumbers == pytest.approx([4e8 * np.pi / 299792458])
    assert inputs.truth.material == hpcscatter.problem.Debye()
