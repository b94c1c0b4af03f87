"""Samples of the model error eₙ = F(qₙ) − F_a(qₙ), spread over workers and saved as they finish."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcscatter._parallel.memory import require_memory
from hpcscatter._parallel.stopping import stop_reason
from hpcscatter._parallel.team import Team
from hpcscatter._progress import Progress, log
from hpcscatter._storage.checkpoint import Checkpoint
from hpcscatter.forward._engine import Engine
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._tasks import costs_of
from hpcscatter.learning._equipment import Equipment, delays, draw_faults, is_exact, moves_waves
from hpcscatter.learning._media import EQUIPMENT_STREAM, TRUER_STREAM, TrainingMedia, stream
from hpcscatter.learning._truer import TruerModel, line_factors, true_acquisition, true_medium
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium

# A batch goes through the wavenumbers together, so each mesh is built once for all its samples.
# The workers synchronise after each, so this is also how long a failure may go unnoticed.
_BATCH_SECONDS = 15.0
# A batch is lost when a job is killed, and its media are all in memory.
_LARGEST_BATCH = 25
# An iterative engine may be off by this part of the field, far less than any error worth learning.
_TOLERANCE = 1e-3


class Sampler:
    """F is the truer model with faulty equipment, and F_a is `engine` with the nominal one.

    Each worker simulates its own samples, whole.

    Attributes:
        differ: whether F and F_a differ at all.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        media: TrainingMedia,
        engine: Engine | str,
        truer: TruerModel,
        equipment: Equipment,
        team: Team,
        solver: str,
        seed: int,
    ) -> None:
        self.acquisition, self.media, self.truer = acquisition, media, truer
        self.equipment, self._team, self._seed = equipment, team, seed
        self._dense = media.draw(0).density is not None
        true = true_acquisition(truer, acquisition, self._dense)
        self._factors = line_factors(truer, acquisition)
        self.cheap, self._true = (
            ForwardOperator(like, engine=each, derivatives=False, solver=solver, comm=team.worker())
            for like, each in ((acquisition, engine), (true, truer.engine))
        )
        self._same_waves = (
            true is acquisition
            and self.cheap.engine == self._true.engine
            and not (truer.density or moves_waves(equipment))
        )
        self.differ = not (self._same_waves and is_exact(equipment))
        for operator in (self.cheap, self._true):
            operator.tolerance = _TOLERANCE
            costs = costs_of(operator.acquisition, operator.engine, derivatives=False)
            cost = max(costs, key=lambda cost: cost.unknowns)
            needed = cost.bytes(acquisition.shape[1], team.group.size)
            require_memory(needed, team, f"a mesh of {cost.unknowns:,} unknowns")

    def medium(self, index: int) -> Medium:
        """A sample's medium, as the cheap model sees it."""
        return self._as_modelled(self.media.draw(index))

    def fields(
        self, indices: Sequence[int], wavenumbers: Sequence[int], *, as_recorded: bool = False
    ) -> tuple[Array, Array]:
        """F and F_a of these samples, (n, W, S, R); of none, if the job is asked to stop.

        Unless `as_recorded`, F lacks the gains and the delays of single antennas. An inversion
        fits those, since no mixture of a few hundred samples could hold so many.
        """
        drawn, seed = [self.media.draw(index) for index in indices], self._seed
        faults = [
            draw_faults(self.equipment, self.acquisition, stream(seed, index, EQUIPMENT_STREAM))
            for index in indices
        ]
        shape = (len(indices), len(wavenumbers), *self.acquisition.shape[1:])
        true, modelled = np.empty(shape, complex), np.empty(shape, complex)
        for slot, row in np.ndindex(len(wavenumbers), len(indices)):
            # The ranks of a group must decide as one.
            if self._team.group.sum(int(stop_reason() is not None)):
                return true[:0], modelled[:0]
            which, (real, gains) = wavenumbers[slot], faults[row]
            medium = drawn[row].at(self.acquisition.background(which))
            field = modelled[row, slot] = self.cheap.evaluate(self._as_modelled(medium), [which])[0]
            if not self._same_waves:
                if moves_waves(self.equipment):
                    self._true.acquisition = true_acquisition(self.truer, real, self._dense)
                rng = stream(seed, indices[row], TRUER_STREAM)
                field = self._true.evaluate(true_medium(self.truer, medium, rng), [which])[0]
            if not as_recorded:
                wavenumber = self.acquisition.wavenumbers[which]
                gains = np.exp(-1j * wavenumber * delays(real, self.acquisition))
            true[row, slot] = gains * self._factors[which] * field
        return true, modelled

    def _as_modelled(self, medium: Medium) -> Medium:
        if medium.density is None or self.acquisition.physics == "acoustic":
            return medium
        return replace(medium, density=None)


def collect_samples(
    sampler: Sampler, wavenumbers: Sequence[int], checkpoint: Checkpoint, team: Team
) -> tuple[Array, Array | None, Array]:
    """Return this worker's errors and modelled fields, (n, W, S, R), and the rms field, (W,).

    The checkpoints of release 1.0 lack the modelled fields, and None stands for them. With faulty
    equipment they hold another error too, and so are simulated again.
    """
    count = sampler.media.count
    mine = team.share(count)
    shape = (len(mine), len(wavenumbers), *sampler.acquisition.shape[1:])
    errors, modelled = np.empty(shape, complex), np.empty(shape, complex)
    powers = np.empty(shape[:2])

    def keep(index: int, sample: dict[str, Array]) -> None:
        row = index - mine.start
        errors[row], modelled[row] = sample["error"], sample.get("modelled", np.nan)
        if "modelled" in sample:
            powers[row] = squared(errors[row] + modelled[row]).mean(axis=(1, 2))
        else:
            powers[row] = sample["moments"][:, 0].real

    waiting = []
    for index in mine:
        saved = checkpoint.load(_name(index))
        if saved is None or not ("modelled" in saved or is_exact(sampler.equipment)):
            waiting.append(index)
        else:
            keep(index, saved)
    done = count - int(team.sum(len(waiting)))
    if done:
        log.info("sampling: resumed with %d of %d samples", done, count)

    progress, size = Progress("sampling", count, done), 1
    while done < count:
        began = time.monotonic()
        pairs = zip(*sampler.fields(waiting[:size], wavenumbers), strict=True)
        samples = [{"error": true - cheap, "modelled": cheap} for true, cheap in pairs]
        for index, sample in zip(waiting, samples, strict=False):
            keep(index, sample)
            if team.group.rank == 0:
                checkpoint.save(_name(index), sample)
        del waiting[: len(samples)]
        made, seconds = team.world.sum(np.array([len(samples), time.monotonic() - began]))
        size = int(np.clip(_BATCH_SECONDS * made / seconds, 1, _LARGEST_BATCH))
        done = count - int(team.sum(len(waiting)))
        progress.update(done, f"{done} of {count} samples")
    lacking = team.sum(np.isnan(modelled[..., 0, 0]).sum())
    return errors, None if lacking else modelled, np.sqrt(team.sum(powers.sum(axis=0)) / count)


def _name(index: int) -> str:
    return f"sample-{index:06d}"
