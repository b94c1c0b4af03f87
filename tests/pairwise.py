"""What the tests of pairs ask of each. They are in two files, so that two workers share them."""

from functools import cache, partial

import numpy as np
import pytest
from problems import pairs

from hpcscatter.forward import ForwardOperator

IMPLIED_BY = {
    "uncertainty": {"mcmc"},
    "mesh=coarse": {"adapt"},
    "conductivity": {"metal", "a lossy bath"},
    "physics=maxwell": {"polarised waves"},
}


def label(case):
    kind, chosen = case
    return "+".join([kind, *(choice.label for choice in chosen)])


@cache
def outcome(kind, chosen, mesh, without=None):
    if without and without.name not in pairs.NEEDS:
        return outcome(kind, tuple(each for each in chosen if each is not without), mesh)
    plan = pairs.plan_of(kind, chosen, without, mesh)
    # Further starts, and the trials behind advice, are whole inversions of their own.
    checks = [each for each in plan.checks if not isinstance(each, partial)]
    result = plan.replace(starts=plan.starts[:1], checks=checks).run()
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
    # Each option alone has had the default mesh, so pairs take a smaller one.
    mesh = "spectral:5:2" if chosen[1:] else None
    both, used = outcome(kind, chosen, mesh)
    others = {kind, *(choice.name for choice in chosen)}
    for choice in chosen:
        rest, settings = outcome(kind, chosen, mesh, choice)
        changed = both.shape != rest.shape or not np.allclose(both, rest, rtol=1e-7, atol=0)
        # One option may imply another, as conductivity does absorbing.
        implied = settings.get(choice.name) is True or others & IMPLIED_BY.get(choice.label, set())
        # The data may reject an error model, but then the result says so.
        rejected = choice.name == "errors" and used.get("error_model_used") is False
        assert changed or implied or rejected, f"{choice.label} has no effect"
