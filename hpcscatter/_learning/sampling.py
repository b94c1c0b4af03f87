"""Samples of the model error eₙ = F(qₙ) − F_a(qₙ), spread over workers and saved as they finish."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from hpcscatter._files.checkpoint import Checkpoint
from hpcscatter._helmholtz.mesh_choice import ACCURATE, MeshChoice
from hpcscatter._helmholtz.simulator import Simulator
from hpcscatter._learning.equipment import Equipment, draw_faults, is_exact, moves_waves
from hpcscatter._learning.media import EQUIPMENT_STREAM, TrainingMedia, stream
from hpcscatter._mixture.density import squared
from hpcscatter._parallel.stopping import stop_reason
from hpcscatter._parallel.team import Team
from hpcscatter._problem.acquisition import Acquisition
from hpcscatter._problem.arrays import Array
from hpcscatter._progress import Progress, log

# From samples' numbers to the "error", (W, S, R), and the "moments", (W, 3), of each.
# It returns none of them if it is asked to stop.
Sampler = Callable[[Sequence[int]], list[dict[str, Array]]]

# A batch goes through the wavenumbers together, so each mesh is built once for all its samples.
# The workers meet after each, so this is also how long one's failure may go unheard.
_BATCH_SECONDS = 15.0
# A batch is lost when a job is killed, and its media are all in memory.
_LARGEST_BATCH = 25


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
    """F is the accurate mesh with faulty equipment, and F_a is `mesh` with the nominal one.

    Faulty equipment mostly multiplies a source's whole field by some 1 + γ. That error points
    along the field of the medium at hand, which no fixed covariance can know, so it is taken out
    and described apart. The moments are the means of |F|², γ and |γ|² over the sources.
    """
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
            moments = np.empty((len(indices), count, 3), complex)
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
                error = gains * true - modelled
                along = np.zeros(len(sources)) if is_exact(equipment) else _along(modelled, error)
                errors[row, which] = error - along[:, None] * modelled
                moments[row, which] = squared(true).mean(), along.mean(), squared(along).mean()
            return [{"error": errors[row], "moments": moments[row]} for row in range(len(indices))]

        yield sample


def _along(fields: Array, errors: Array) -> Array:
    """The multiple of each source's field that is nearest to its error."""
    power = squared(fields).sum(axis=1)
    return np.sum(fields.conj() * errors, axis=1) / np.where(power > 0, power, 1)


def collect_samples(
    sampler: Sampler, count: int, shape: tuple[int, int, int], checkpoint: Checkpoint, team: Team
) -> tuple[Array, Array]:
    """Return this worker's share of the errors, (n, W, S, R), and the moments of all, (W, 3)."""
    mine = team.share(count)
    errors = np.empty((len(mine), *shape), complex)
    moments = np.empty((len(mine), shape[0], 3), complex)

    def keep(index: int, sample: dict[str, Array]) -> None:
        errors[index - mine.start], moments[index - mine.start] = sample["error"], sample["moments"]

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
    return errors, team.sum(moments.sum(axis=0)) / count


def _name(index: int) -> str:
    return f"sample-{index:06d}"
