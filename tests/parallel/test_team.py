import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcscatter._errors import HpcscatterError, InputError, Interrupted
from hpcscatter._parallel import team as team_module
from hpcscatter._parallel.stopping import request_stop
from hpcscatter._parallel.team import Team, open_team, split_evenly

on_several_ranks = pytest.mark.mpi(min_size=2)


@pytest.fixture(autouse=True)
def no_request_is_left():
    yield
    request_stop(None)


@pytest.fixture(params=["alone", "in one group"])
def ranks_per_solve(request, comm):
    return 1 if request.param == "alone" else comm.size


def assert_in_step(comm):
    assert comm.allgather(comm.rank) == list(range(comm.size))


@given(st.integers(0, 200), st.integers(1, 40))
def test_shares_cover_everything_once_and_evenly(count, parts):
    shares = [split_evenly(count, parts, part) for part in range(parts)]
    assert [item for share in shares for item in share] == list(range(count))
    assert max(map(len, shares)) - min(map(len, shares)) <= 1


def test_one_process_is_a_team():
    with open_team(None) as team:
        assert team.share(3) == range(3)
        assert team.sum([1, 2j]).tolist() == [1, 2j]
        assert team.gather("a") == ["a"]
        assert team.on_root(lambda: 7) == 7
        with team.guard():
            pass
        request_stop("a test")
        with pytest.raises(Interrupted, match="a test"):
            team.synchronise()


def test_one_process_cannot_form_groups():
    with pytest.raises(InputError, match="multiple"), open_team(None, 2):
        pass


@on_several_ranks
def test_reductions(comm):
    with open_team(comm) as team:
        assert team.sum(sum(team.share(100))) == 4950
        assert team.sum(len(team.share(1))) == 1
        block = np.arange(6).reshape(2, 3).T * 1j
        np.testing.assert_array_equal(team.sum(block), comm.size * block)
        assert team.sum(np.zeros((0, 3))).shape == (0, 3)
        assert team.gather({"rank": team.rank}) == [{"rank": rank} for rank in range(comm.size)]


@on_several_ranks
def test_the_root_sends_values_around_the_size_of_a_note(comm):
    for length in range(team_module._NOTE_BYTES - 40, team_module._NOTE_BYTES + 1):
        assert Team(comm).agree(bytes([255 - comm.rank]) * length) == b"\xff" * length


@on_several_ranks
def test_the_root_sends_a_large_value_in_pieces(comm, monkeypatch):
    monkeypatch.setattr(team_module, "_LARGEST_MESSAGE_BYTES", 1000)
    value = Team(comm).on_root(lambda: np.arange(1234.0) + comm.rank)
    np.testing.assert_array_equal(value, np.arange(1234.0))


@on_several_ranks
def test_a_group_counts_as_one_worker(comm):
    with open_team(comm, comm.size) as team:
        assert (team.size, team.group.size, team.world.size) == (1, comm.size, comm.size)
        assert team.sum(5) == 5
        assert team.group.sum(1) == comm.size
        assert team.world.sum(int(team.is_root)) == 1


@on_several_ranks
def test_uneven_groups_are_refused_everywhere(comm):
    with pytest.raises(InputError, match="multiple"), open_team(comm, comm.size + 1):
        pass
    assert_in_step(comm)


@on_several_ranks
def test_a_failure_on_any_rank_at_any_step_is_raised_on_all(comm, ranks_per_solve):
    steps = [
        lambda team: team.sum(np.ones(1000)),
        lambda team: team.group.sum(1),
        lambda team: team.gather(1),
        lambda team: team.group.synchronise(),
        lambda team: team.on_root(dict),
        lambda team: None,
    ]
    for culprit in range(comm.size):
        for moment in range(len(steps)):
            with (
                pytest.raises(KeyError, match=f"{culprit} at {moment}"),
                Team(comm).guard(),
                open_team(comm, ranks_per_solve) as team,
            ):
                for now, step in enumerate(steps):
                    if (comm.rank, now) == (culprit, moment):
                        raise KeyError(f"{culprit} at {moment}")
                    step(team)
            assert_in_step(comm)


@on_several_ranks
def test_a_failure_reaches_groups_that_are_at_other_meetings(comm):
    # Ranks 0 and 1 are one group, and any third rank is another.
    within = comm.Split(comm.rank // 2, comm.rank)
    for culprit in range(comm.size):
        team = Team(comm, comm, within)
        with pytest.raises(ValueError, match="alone"), team.guard():
            for step in range(5 if comm.rank < 2 else 2):
                if (comm.rank, step) == (culprit, 1):
                    raise ValueError("alone")
                team.group.sum(1)
        assert_in_step(comm)
    within.Free()


@on_several_ranks
def test_other_ranks_learn_where_an_error_arose(comm):
    with pytest.raises(ZeroDivisionError) as caught, open_team(comm) as team:
        team.sum(1 / team.rank)
    assert comm.rank == 0 or "1 / team.rank" in caught.value.__notes__[0]


@on_several_ranks
def test_what_cannot_be_pickled_hangs_nobody(comm):
    with pytest.raises(TypeError, match="pickle"), open_team(comm) as team:
        team.on_root(threading.Lock)
    with pytest.raises(TypeError, match="pickle"), open_team(comm) as team:
        team.gather(threading.Lock() if team.rank == 1 else None)
    with pytest.raises((OSError, HpcscatterError), match="lock"), open_team(comm) as team:
        if team.rank == 1:
            raise OSError(threading.Lock())
    assert_in_step(comm)


@on_several_ranks
def test_a_request_on_one_rank_stops_all_at_the_same_step(comm, ranks_per_solve):
    with pytest.raises(Interrupted, match="a test"), open_team(comm, ranks_per_solve) as team:
        for step in range(10):
            if (comm.rank, step) == (comm.size - 1, 4):
                request_stop("a test")
            team.sum(1)
    assert step == 4


@on_several_ranks
def test_a_failure_outranks_a_request_and_finished_work_is_kept(comm):
    request_stop("a test")
    with pytest.raises(KeyError), open_team(comm) as team:
        if team.rank == 1:
            raise KeyError
        team.synchronise()
    with open_team(comm):
        pass
    assert_in_step(comm)


@on_several_ranks
def test_communicators_are_freed_even_after_a_failure(comm):
    with pytest.raises(KeyError), open_team(comm, comm.size) as team:
        raise KeyError
    assert not team.comm
    assert not team.group.comm
    assert_in_step(comm)


@pytest.mark.mpi
def test_long_messages_go_in_pieces(comm, monkeypatch):
    monkeypatch.setattr("hpcscatter._parallel.team._LARGEST_MESSAGE_BYTES", 50)
    ranks, whole = range(comm.size), np.arange(60.0).reshape(6, 10)
    with open_team(comm) as team:
        assert team.gather("x" * 70 * team.rank) == ["x" * 70 * rank for rank in ranks]
        assert np.array_equal(team.sum(whole), comm.size * whole)
        received = {rank: np.empty_like(whole) for rank in ranks}
        team.exchange({rank: whole + 10 * team.rank + rank for rank in ranks}, received)
        assert all(np.array_equal(received[rank], whole + 10 * rank + team.rank) for rank in ranks)


@on_several_ranks
@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_jobs_side_by_side_use_every_rank_and_keep_their_order(comm, ranks_per_solve, count):
    def job(item, own):
        with open_team(own, ranks_per_solve) as part:
            return item, part.world.gather(comm.rank)

    with open_team(comm, ranks_per_solve) as team:
        done = team.side_by_side(job, range(count))
    assert [item for item, _ in done] == list(range(count))
    parts = {tuple(ranks) for _, ranks in done}
    assert len(parts) == min(count, team.size)
    assert sorted(sum(parts, ())) == list(range(comm.size if count else 0))


@on_several_ranks
def test_the_failure_of_one_job_reaches_the_ranks_of_the_others(comm):
    def job(item, own):
        with open_team(own) as part:
            if item == 0 and part.is_root:
                raise InputError("the first job")
            part.synchronise()

    with pytest.raises(InputError, match="the first job"), open_team(comm) as team:
        team.side_by_side(job, range(2))
    assert_in_step(comm)
