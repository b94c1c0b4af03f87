"""A first image that is known beforehand."""

from dataclasses import dataclass

from hpcscatter._parallel.team import Communicator, Team
from hpcscatter.inverse._plan import Plan
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium


@dataclass(frozen=True)
class GivenStart:
    """This medium; by default the background, with the known body if there is one."""

    medium: Medium | None = None

    def __str__(self) -> str:
        return "the medium given" if self.medium else "the background"

    def propose(self, signal: Measurements, plan: Plan, comm: Communicator | Team | None) -> Medium:
        return self.medium or plan._space.medium(plan._space.image_of(None))
