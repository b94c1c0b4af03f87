"""Samples of the model error eₙ = F(qₙ) − F_a(qₙ), spread over workers and saved as they finish."""

import time
from collections.abc import Callable, Iterator, Sequence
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

# From samples' numbers to the "error", (W, S, R), and the rms true "field", (W,), of each.
# It returns none of them if it is asked to stop.
Sampler = Callable[[Sequence[int]], list[dict[str, Array]]]

# A batch goes through the wavenumbers together, so each mesh is built once for all its samples.
# The workers meet after each, so this is also how long one's failure may go unheard.
_BATCH_SECONDS = 6.0
# A batch is lost when a job is killed, and its media are all in memory.
_LARGEST_BATCH = 20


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

        count, sources = acquisition.shape[0], range(acquisition.shape[1])

        def sample(indices: Sequence[int]) -> list[dict[str, Array]]:
            drawn = [media.draw(index) for index in indices]
            faults = [
                draw_faults(equipment, acquisition, stream(seed, index, EQUIPMENT_STREAM))
                for index in indices
            ]
            errors = np.empty((len(indices), *acquisition.shape), complex)
            fields = np.empty((len(indices), count))
            for which, row in np.ndindex(count, len(indices)):
                # The ranks of a group must decide as one.
                if team.group.sum(int(stop_reason() is not None)):
                    return []
                medium, (real, gains) = drawn[row], faults[row]
                true = modelled = cheap.part(medium, which, sources)
                if moves_waves(equipment):
                    true = accurate.part(medium, which, sources, real)
                elif cheap is not accurate:
                    true = accurate.part(medium, which, sources)
                errors[row, which], fields[row, which] = gains * true - modelled, rms_field(true)
            return [{"error": errors[row], "field": fields[row]} for row in range(len(indices))]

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
    for index in mine:
        if (saved := checkpoint.load(_name(index))) is None:
            waiting.append(index)
        else:
            keep(index, saved)
    done = count - int(team.sum(len(waiting)))
    if done:
        log.info("sampling: resumed with %d of %d samples", done, count)

    progress, size = Progress("sampling", count, done), 1
    while done < count:
        began = time.monotonic()
        samples = sampler(waiting[:size])
        for index, sample in zip(waiting, samples, strict=False):
            keep(index, sample)
            if team.group.rank == 0:
                checkpoint.save(_name(index), sample)
        del waiting[: len(samples)]
        made, seconds = team.world.sum(np.array([len(samples), time.monotonic() - began]))
        size = int(np.clip(_BATCH_SECONDS * made / seconds, 1, _LARGEST_BATCH))
        done = count - int(team.sum(len(waiting)))
        progress.update(done, f"{done} of {count} samples")
    return errors, np.sqrt(team.sum((fields**2).sum(axis=0)) / count)


def _name(index: int) -> str:
    return f"sample-{index:06d}"
