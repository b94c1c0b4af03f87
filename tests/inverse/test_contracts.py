"""Every built-in part passes the test that users run on their own."""

import numpy as np
import pytest
from pairwise import label
from problems import pairs

import hpcscatter as hs
from hpcscatter.inverse import Gains

NEW_PARTS = ("errors", "adapt", "prior", "conductivity", "material", "known", "physics", "metal")
CASES = [(kind, ()) for kind in pairs.KINDS] + [
    (pairs.PLAIN, (choice,))
    for choice in pairs.CHOICES
    if choice.name in NEW_PARTS and choice.label != "physics=maxwell"
]
# The volume integral and the multi-slice engine work in single precision.
TOLERANCE = 2e-3


@pytest.mark.parametrize("case", CASES, ids=label)
def test_every_part_keeps_its_contract(case):
    found = pairs.plan_of(*case).check(tolerance=TOLERANCE)
    assert {name.split()[0] for name in found} >= {"material", "engine", "likelihood", "smooth"}


@pytest.mark.mpi
@pytest.mark.parametrize("kind", [pairs.PLAIN, "a sinogram", "polarised waves", "micrographs"])
def test_every_engine_keeps_its_contract_on_several_ranks(comm, kind):
    found = pairs.plan_of(kind, ()).check(comm=comm, tolerance=TOLERANCE)
    assert all(each["agreement between ranks"] < 1e-8 for each in found.values())


class Lopsided(Gains):
    def vjp(self, fields, weights, which):
        return self.gains[which] * weights


def test_a_wrong_adjoint_is_named():
    plan = pairs.plan_of(pairs.PLAIN, ()).replace(instrument=Lopsided(np.full(2, 1j)))
    with pytest.raises(hs.InputError, match="Lopsided, is off in its vjp"):
        plan.check()


class Jittery(pairs.Quadratic):
    """As if each rank ran on another processor, but with far coarser rounding."""

    def __init__(self, rank):
        self.rng = np.random.default_rng(rank)

    def value(self, values):
        return super().value(values) * (1 + 0.3 * self.rng.normal())

    def curvature(self, values, change):
        return super().curvature(values, change) * (1 + 0.3 * self.rng.random())


@pytest.mark.mpi
def test_ranks_that_round_differently_stay_in_step(comm):
    plan = pairs.plan_of(pairs.PLAIN, ()).replace(likelihood=Jittery(comm.rank), prior="tv")
    images = comm.allgather(plan.run(comm=comm).medium.q)
    assert all(np.array_equal(each, images[0]) for each in images) and images[0].any()
    with pytest.raises(hs.InputError, match="likelihood of wavenumber 0 is off in its agreement"):
        plan.check(comm=comm)
