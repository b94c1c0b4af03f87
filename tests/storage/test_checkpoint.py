import os
from pathlib import Path

import numpy as np
import pytest

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team, open_team
from hpcscatter._storage.checkpoint import Checkpoint, remove_checkpoint

IDENTITY = {"data": np.array([1 + 2j, np.nan]), "mesh": "auto", "domain": (0, 1), "noise": None}


def opened(folder, resume=True, **changes):
    return Checkpoint(folder, {**IDENTITY, **changes}, Team(), resume=resume)


def test_parts_come_back_only_on_resuming(tmp_path):
    arrays = {"file": np.arange(3), "format": np.array(1j)}
    opened(tmp_path / "c").save("stage/1", arrays)
    resumed = opened(tmp_path / "c", data=IDENTITY["data"] * (1 + 1e-13))
    np.testing.assert_equal(resumed.load("stage/1"), arrays)
    assert resumed.names() == ["stage/1"]
    assert resumed.load("stage/2") is None
    for path in (tmp_path / "c").iterdir():
        with np.load(path) as file:
            assert (file["format"], file["version"]) == ("hpcscatter-checkpoint", 1)
    assert opened(tmp_path / "c", resume=False).load("stage/1") is None


def test_no_folder_keeps_nothing():
    checkpoint = opened(None)
    checkpoint.save("a", {"x": np.ones(1)})
    assert (checkpoint.load("a"), checkpoint.names()) == (None, [])


@pytest.mark.parametrize(
    "change",
    [{"mesh": "triangles:9"}, {"data": np.array([1.001 + 2j, np.nan])}, {"data": None}, {"new": 1}],
)
def test_another_run_is_refused_and_nothing_is_lost(tmp_path, change):
    opened(tmp_path).save("a", {"x": np.ones(1)})
    with pytest.raises(InputError, match=f"other '{next(iter(change))}'.*`resume`"):
        opened(tmp_path, **change)
    assert opened(tmp_path).load("a") is not None


def test_only_its_own_files_are_deleted(tmp_path):
    folder = tmp_path / "c"
    opened(folder).save("a", {"x": np.ones(1)})
    (folder / "part-a.npz").write_text("mine")
    opened(folder, resume=False)
    remove_checkpoint(folder)
    assert [path.name for path in folder.iterdir()] == ["part-a.npz"]
    (folder / "part-a.npz").unlink()
    opened(folder)
    remove_checkpoint(folder)
    remove_checkpoint(folder)
    assert not folder.exists()


class Killed(BaseException):
    pass


@pytest.mark.parametrize("removing", [False, True])
@pytest.mark.parametrize("survived", range(5))
def test_a_kill_while_clearing_never_mixes_two_runs(tmp_path, monkeypatch, survived, removing):
    old = opened(tmp_path / "c", mesh="old")
    for name in "abc":
        old.save(name, {"x": np.ones(1)})
    steps = iter(range(survived))

    def unlink(path, missing_ok=False):
        if next(steps, None) is None:
            raise Killed
        if path.exists():
            os.remove(path)  # noqa: PTH107

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", unlink)
        with pytest.raises(Killed):
            remove_checkpoint(tmp_path / "c") if removing else opened(tmp_path / "c", resume=False)
            raise Killed
    if survived == 0:
        assert opened(tmp_path / "c", mesh="old").names() == ["a", "b", "c"]
    else:
        assert opened(tmp_path / "c").names() == []


def test_damage_costs_a_part_or_is_refused(tmp_path, caplog):
    opened(tmp_path).save("a", {"x": np.ones(9)})
    (part,) = tmp_path.glob("part-*")
    part.write_bytes(part.read_bytes()[:100])
    assert opened(tmp_path).load("a") is None
    assert "damaged" in caplog.text
    (identity,) = tmp_path.glob("identity*")
    identity.write_bytes(b"")
    with pytest.raises(InputError, match=r"damaged.*`resume`"):
        opened(tmp_path)
    np.savez(identity, format="hpcscatter-checkpoint", version=2)
    with pytest.raises(InputError, match="newer"):
        opened(tmp_path)
    assert opened(tmp_path, resume=False).names() == []


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "c").write_text("mine")
    with pytest.raises(InputError, match="cannot write"):
        opened(tmp_path / "c")


@pytest.mark.mpi(min_size=2)
def test_ranks_read_each_others_parts_and_refuse_together(tmp_path, comm):
    folder = comm.bcast(tmp_path / "c")
    with open_team(comm) as team:
        Checkpoint(folder, IDENTITY, team, resume=False).save(str(team.rank), {"r": team.rank})
        team.synchronise()
        resumed = Checkpoint(folder, IDENTITY, team, resume=True)
        assert [resumed.load(name)["r"] for name in resumed.names()] == list(range(team.size))
    with pytest.raises(InputError, match="other 'data'"), open_team(comm) as team:
        Checkpoint(folder, {}, team, resume=True)
