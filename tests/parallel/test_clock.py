import time

import pytest

from hpcscatter._parallel.clock import Clock


def test_an_inner_phase_is_not_counted_twice_even_if_it_fails(monkeypatch):
    now = 0
    monkeypatch.setattr(time, "perf_counter", lambda: now)
    clock = Clock()
    with clock.phase("solve"):
        now += 1
        with pytest.raises(KeyError), clock.phase("waiting"):
            now += 10
            raise KeyError
        now += 100
    now += 1000
    seconds = {phase: spent for phase, spent in clock.read().items() if spent}
    assert seconds == {"solve": 101, "waiting": 10, "other": 1000, "total": 1111}
