import numpy as np
import pytest

from hpcscatter._parallel import ledger, team, waiting
from hpcscatter._parallel.ledger import Ledger, busiest_ranks


def test_waiting_is_not_work_and_only_all_ranks_end_an_interval(monkeypatch):
    now = [1.0]
    monkeypatch.setattr(ledger.time, "process_time", lambda: now[0])
    account = Ledger()
    account.end_interval(4)
    account.record(4)
    with account.collective(10):
        now[0] += 100
        assert account.busy_seconds() == 1
    account.end_interval(2)
    now[0] += 2
    account.end_interval(4)
    now[0] += 5
    account.end_interval(4)
    assert (account.busy, account.bytes_sent, account.collectives) == ([3, 5], 10, 1)


def test_the_critical_path_follows_the_busiest_rank():
    assert busiest_ranks([[3, 0, 1], [1, 2, 1], [0, 1, 4]]) == [0, 1, 2]


@pytest.mark.mpi(min_size=2)
def test_all_ranks_count_the_same_intervals_and_bytes(comm, monkeypatch):
    account, everyone = Ledger(), team.Team(comm)
    for module in (team, waiting):
        monkeypatch.setattr(module, "LEDGER", account)
    account.record(comm.size)
    for _ in range(comm.rank):
        everyone.worker().sum(1.0)
    everyone.sum(np.ones(600))
    assert len(account.busy) == 1
    assert account.bytes_sent == pytest.approx(2 * 4800 * (comm.size - 1) / comm.size)
