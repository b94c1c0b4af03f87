"""What the tests of pairs ask of each. They are in two files, so that two workers share them."""

from functools import cache

import numpy as np
import pytest
from problems import pairs

from hpcscatter.forward import ForwardOperator


def label(case):
    kind, chosen = case
    return "+".join([kind, *(choice.label for choice in chosen)])


@cache
def outcome(kind, chosen, without=None):
    if without and without.name not in pairs.NEEDS:
        return outcome(kind, tuple(each for each in chosen if each is not without))
    result = pairs.plan_of(kind, chosen, without).run()
    bars = [each.q_std for each in (result.uncertainty, result.chains) if each]
    numbers = np.concatenate([result.medium.q, result.noise, *bars], axis=None)
    assert np.isfinite(numbers).all() and result.verdict
    return numbers, result.settings


def check_pair(kind, chosen, monkeypatch):
    for choice in chosen:
        pairs._value(choice, kind)
    with monkeypatch.context() as patch:
        patch.setattr(ForwardOperator, "evaluate", lambda *_: pytest.fail("compiling solved"))
        if reason := pairs.refusal_of(kind, chosen):
            assert len(reason.split()) > 5
            return
    both, _ = outcome(kind, chosen)
    for choice in chosen:
        rest, settings = outcome(kind, chosen, choice)
        # One option may imply another, as conductivity does absorbing.
        implied = settings.get(choice.name) is True or (
            choice.name == "uncertainty" and any(each.name == "mcmc" for each in chosen)
        )
        changed = both.shape != rest.shape or not np.allclose(both, rest, rtol=1e-7, atol=0)
        assert changed or implied, f"{choice.label} has no effect"
