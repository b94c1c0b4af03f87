"""Samples of the model error eₙ = F(qₙ) − F_a(qₙ), spread over workers and saved as they finish."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from hpcscatter._files.checkpoint import Checkpoint
from hpcscatter._helmholtz.mesh_choice import ACCURATE, MeshChoice
from hpcscatter._helmholtz.simulator import Simulator
from hpcscatter._learning.equipment import Equipment, draw_faults, moves_waves
from hpcscatter._learning.media import EQUIPMENT_STREAM, TrainingMedia, stream
from hpcscatter._parallel.stopping import stop_reason
from hpcscatter._parallel.team import Team
from hpcscatter._problem.acquisition import Acquisition
from hpcscatter._problem.arrays import Array
from hpcscatter._problem.measurements import rms_field
from hpcscatter._progress import Progress, log

# From a sample's number to its "error", (W, S, R), and the rms of its true "field", (W,).
Sampler = Callable[[int], dict[str, Array]]

# At each meeting the workers wait for the slowest to finish its sample, so they meet seldom;
# but this is also how long one worker's failure may go unheard.
_SECONDS_BETWEEN_MEETINGS = 5.0


@contextmanager
def open_sampler(
    acquisition: Acquisition,
    media: TrainingMedia,
    mesh: MeshChoice,
    equipment: Equipment,
    team: Team,
    solver: str,
    seed: int,
) -> Iterator[Sampler]:
    """F is the accurate mesh with faulty equipment, and F_a is `mesh` with the nominal one."""
    with ExitStack() as stack:
        accurate = cheap = stack.enter_context(Simulator(acquisition, ACCURATE, team, solver))
        if mesh != ACCURATE:
            cheap = stack.enter_context(Simulator(acquisition, mesh, team, solver))

        def sample(index: int) -> dict[str, Array]:
            medium = media.draw(index)
            real, gains = draw_faults(equipment, acquisition, stream(seed, index, EQUIPMENT_STREAM))
            modelled = cheap.scattered(medium)
            if moves_waves(equipment):
                true = accurate.scattered(medium, real)
            else:
                true = modelled if cheap is accurate else accurate.scattered(medium)
            return {"error": gains * true - modelled, "field": rms_field(true)}

        yield sample


def collect_samples(
    sampler: Sampler, count: int, shape: tuple[int, int, int], checkpoint: Checkpoint, team: Team
) -> tuple[Array, Array]:
    """Return this worker's share of the errors, (n, W, S, R), and the rms field of all, (W,)."""
    mine = team.share(count)
    errors, fields = np.empty((len(mine), *shape), complex), np.empty((len(mine), shape[0]))

    def keep(index: int, sample: dict[str, Array]) -> None:
        errors[index - mine.start], fields[index - mine.start] = sample["error"], sample["field"]

    waiting = []
    for index in reversed(mine):
        if (saved := checkpoint.load(_name(index))) is None:
            waiting.append(index)
        else:
            keep(index, saved)
    done = count - int(team.sum(len(waiting)))
    if done:
        log.info("sampling: resumed with %d of %d samples", done, count)

    progress = Progress("sampling", count, done)
    while done < count:
        meeting = time.monotonic() + _SECONDS_BETWEEN_MEETINGS
        while waiting:
            index, began = waiting.pop(), time.monotonic()
            sample = sampler(index)
            keep(index, sample)
            if team.group.rank == 0:
                checkpoint.save(_name(index), sample)
            # Stop at the sample that ends nearest to the meeting. A group decides as one.
            now = time.monotonic()
            if team.group.sum(int(now + (now - began) / 2 > meeting or bool(stop_reason()))):
                break
        done = count - int(team.sum(len(waiting)))
        progress.update(done, f"{done} of {count} samples")
    return errors, np.sqrt(team.sum((fields**2).sum(axis=0)) / count)


def _name(index: int) -> str:
    return f"sample-{index:06d}"
