"""Running the continuation again under the law that the data favour."""

import math

from hpcscatter._progress import log
from hpcscatter.inverse._model.laws import favoured_law
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._starts.given import GivenStart
from hpcscatter.problem._law_choice import name_of_law

# The optimiser leaves Φ up to this far above its minimum, for each parameter that is resolved.
_UNSETTLED = 0.1


def under_favoured_law(run: Continuation) -> Continuation:
    """Return this run, or one under a rival law that fits better. Collective.

    The first law is as likely beforehand as all its rivals together. A judgement from an image
    of the wrong law is rough, so the winner's image is judged in its turn.
    """
    rivals, team = list(run.plan._rivals), run.misfit.team
    while rivals and len(run.used) > 1:
        # Windows have dropped their factors. The lowest is the cheapest, and tells the most.
        chosen = run.stages[0] if run.plan.schedule.windowed else run.misfit.active
        law, image, gain = favoured_law(run.misfit, rivals, chosen)
        log.debug("the material %s would lower the misfit by %.3g", name_of_law(law), gain)
        if not team.agree(gain > math.log(len(rivals)) + _UNSETTLED * run.estimate.resolved):
            break
        log.info("inverting again, since the data favour the material %s", name_of_law(law))
        run.close()
        plan = run.plan.replace(material=law)
        other = Continuation(plan, team)
        other.begin(GivenStart(plan._space.medium(image)))
        other.run()
        if other.unexplained >= run.unexplained:
            other.close()
            run.misfit.move_to(run.estimate.image)
            break
        run = other
        rivals.remove(law)
    return run
