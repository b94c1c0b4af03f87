"""Running the continuation under the law, and with the density, that the data favour."""

import math
from functools import partial
from typing import Any

from hpcscatter._progress import log
from hpcscatter._storage.checkpoint import Checkpoint
from hpcscatter.inverse._model.density import gain_of_density
from hpcscatter.inverse._model.laws import favoured_law
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._run.resuming import restore, save_stage
from hpcscatter.inverse._starts.given import GivenStart
from hpcscatter.problem._law_choice import name_of_law
from hpcscatter.problem._material import Material

# The optimiser leaves Φ up to this far above its minimum, for each parameter that is resolved.
_UNSETTLED = 0.1
# Hardly any of that has the pattern of a density, which is one number over all wavenumbers.
_OF_CHANCE = 0.25
_MOST_CHANGES = 3


def run_as_favoured(run: Continuation, checkpoint: Checkpoint, start: int) -> Continuation:
    """Finish this run, or one under a model that fits better. Collective.

    Windows are judged when the lower half of them is done, which is a small part of the work. A
    judgement from an image of the wrong model is rough, so the winner's is judged in its turn.
    """
    rivals, count, label = list(run.plan._rivals), len(run.stages), start or ""
    undecided = rivals or run.plan._may_be_dense
    half = max(2, count // 2) if undecided and run.plan.schedule.windowed and count > 2 else count
    for change in range(1, _MOST_CHANGES + 1):
        # A run that resumes past that half was judged before.
        if len(run.history) > half or not undecided:
            break
        run.run(partial(save_stage, run, checkpoint, label), half if half < count else None)
        if len(run.used) < 2 or not (changes := _favoured(run, rivals)):
            if half == count:
                return run
            break
        run.close()
        # An image that mimics a density would pass that on, so such a run begins afresh.
        image, label = changes.pop("start", None), f"{start}-{change}"
        begin = run.plan.starts[start] if "physics" in changes else GivenStart(image)
        run = Continuation(run.plan.replace(**changes), run.misfit.team)
        if not restore(run, checkpoint, label):
            run.begin(begin)
    run.run(partial(save_stage, run, checkpoint, label))
    return run


def _favoured(run: Continuation, rivals: list[Material]) -> dict[str, Any]:
    """The options to change. The first law is as likely beforehand as all its rivals together."""
    misfit, chance = run.misfit, _UNSETTLED * run.estimate.resolved
    changes: dict[str, Any] = {}
    if misfit.active != run.used:
        misfit.active = run.used
        run.objective.prepare(run.estimate)
    if run.plan._may_be_dense:
        gain = gain_of_density(misfit)
        log.debug("a density would lower the misfit by %.3g, and chance by %.3g", gain, chance)
        if misfit.team.agree(gain > _OF_CHANCE * chance):
            log.info("inverting again, since the data favour a density")
            changes["physics"] = "acoustic"
    if rivals:
        law, image, gain = favoured_law(misfit, rivals)
        log.debug("the material %s would lower the misfit by %.3g", name_of_law(law), gain)
        if misfit.team.agree(gain > math.log(len(rivals)) + chance):
            log.info("inverting again, since the data favour the material %s", name_of_law(law))
            rivals.remove(law)
            start = run.plan.replace(material=law)._space.medium(image)
            changes |= {"material": law, "start": start}
    return changes
