"""Learning the error from measured scans of known targets."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import log
from hpcscatter.forward._contrast import check_inside
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.learning._compatibility import check_antennas, indices_in
from hpcscatter.learning._equipment import Equipment
from hpcscatter.learning._learn import learn
from hpcscatter.learning._measured import SCANS, Measured, fit_one_scan, fit_scans, plain_model
from hpcscatter.learning._media import Media
from hpcscatter.mixture._density import BlockMixture
from hpcscatter.problem._acquisition import SAME_WITHIN, Acquisition, domain_of
from hpcscatter.problem._arrays import Array, check_kind
from hpcscatter.problem._error_model import Dependence, ErrorModel
from hpcscatter.problem._geometry import Grid, checked_domain
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium, refractive_index

# A conductor is given this Im q at most, and a mesh for this refractive index. Its field is then
# within 5% of a perfect conductor's. A greater loss would make it seem larger than it is.
_CONDUCTOR_LOSS, _CONDUCTOR_INDEX = 1000.0, 8.0


def learn_from_scans(
    scans: Sequence[tuple[Measurements, Medium]],
    *,
    equipment: Equipment | None = None,
    media: Media | None = None,
    count: int | None = None,
    comm: Communicator | None = None,
    solver: str = "auto",
    seed: int = 0,
) -> ErrorModel:
    """Learn how real equipment differs from the model, from its scans of known targets.

    The model holds the gain and the offset of each reading, as far as the other scans predict
    them for a scan that is held out. Between and beyond the scans' wavenumbers it is interpolated.

    Args:
        scans: pairs of a scan and its target. All have the same antennas, but may have different
            wavenumbers. A target's place is refined by up to about a quarter of the longest
            wavelength; its size and orientation are not. A conductor is a large Im q, such as 1000.
        equipment: the spreads of the faults that change from scan to scan. If they are given,
            simulated scans supply the covariance that a few real ones cannot.
        media, count: for those simulations, as for `learn`; by default the targets themselves.
        comm, solver, seed: as for `learn`.

    Returns:
        The model, the same on every rank. Its `unexplained` is what it left of held-out scans.

    Raises:
        InputError: if the scans' antennas differ, or a target is empty or outside its domain.

    Example:
        >>> import hpcscatter as hs
        >>> like = hs.Acquisition([3.0], np.arange(6.0), np.arange(6.0), (-1, 1, -1, 1))
        >>> rod = Medium.from_function(lambda x, y: 0.3 * (x**2 + y**2 < 0.2), like.domain, 41)
        >>> scan = Measurements(like, 0.8j * hs.simulate(rod, like, noise=0.01).values)
        >>> bool(learn_from_scans([(scan, rod)]).unexplained[0] < 0.03)
        True
    """
    with open_team(comm) as team:
        began, acquisition = time.perf_counter(), _common_set_up(scans)
        model = plain_model(acquisition)
        if equipment not in (None, Equipment()):
            model = learn(
                acquisition,
                _dielectrics(scans) if media is None else media,
                equipment=equipment,
                count=count or 200,
                comm=comm,
                solver=solver,
                seed=seed,
            )
        elif media is not None or count is not None:
            raise InputError(
                "`media` and `count` are for simulated equipment; give its spreads too"
            )
        data = np.full((len(scans), *acquisition.shape), np.nan, complex)
        modelled, own = np.zeros_like(data), np.ones_like(data)
        rows = [(n, indices_in(model, scan.acquisition)) for n, (scan, _) in enumerate(scans)]
        for row, (scan, medium) in zip(rows, scans, strict=True):
            data[row] = Readings(scan).signal
            modelled[row] = _fields(medium, np.zeros(acquisition.dimension), scan, team, solver)
        # A target's shift is fitted as a phase, which is rough for near antennas, and is misled
        # by an offset. So the shifts and the equipment are fitted in turn.
        shifts = np.zeros((len(scans), acquisition.dimension))
        found = fit_scans(data, modelled, acquisition)
        for _ in range(2):
            for row, shift, (scan, medium) in zip(rows, shifts, scans, strict=True):
                signal, centre = data[row] - found.offsets[row[1]], _centre(medium)
                own[row], step = fit_one_scan(signal, modelled[row], scan.acquisition, centre)
                shift += team.agree(step)
                modelled[row] = _fields(medium, shift, scan, team, solver)
            found = fit_scans(data, modelled, acquisition)
        for number, shift in enumerate(shifts, 1):
            place = ", ".join(f"{each:.2g}" for each in shift)
            log.info("target %d stood at (%s) from its stated place", number, place)
        model = _combined(model, data, modelled, own, found)
        return replace(model, timings={"scans": time.perf_counter() - began})


def _common_set_up(scans: Sequence[tuple[Measurements, Medium]]) -> Acquisition:
    """That of the first scan, at the wavenumbers of all."""
    if not scans or any(not isinstance(pair, Sequence) or len(pair) != 2 for pair in scans):
        raise InputError("`scans` must hold one or more pairs of Measurements and their Medium")
    for number, (scan, medium) in enumerate(scans, 1):
        check_kind(f"scan {number}", scan, Measurements)
        check_kind(f"target {number}", medium, Medium)
        if scan.quantity == "intensity":
            raise InputError(f"scan {number} holds intensities, but the error is learned in fields")
        if not medium.q.any():
            raise InputError(
                f"target {number} is empty; give the scan without a target as `incident`"
            )
        check_inside(medium, domain_of(scan.acquisition))
        check_antennas(
            scans[0][0].acquisition,
            scan.acquisition,
            ("scan 1 has", f"scan {number} has", "give scans by the same antennas"),
        )
    every = np.sort(np.concatenate([scan.acquisition.wavenumbers for scan, _ in scans]))
    distinct = every[np.abs(np.diff(every, prepend=0)) > SAME_WITHIN * np.abs(every)]
    first = scans[0][0].acquisition
    return Acquisition(
        distinct, first.illumination, first.detection, first.domain, physics=first.physics
    )


def _dielectrics(scans: Sequence[tuple[Measurements, Medium]]) -> list[Medium]:
    media = [each for _, each in scans if refractive_index(each.q) <= _index_for(each)]
    if not media:
        raise InputError("conductors cannot be training media; give others as `family` or `media`")
    return media


def _index_for(medium: Medium) -> float:
    return min(refractive_index(medium.q), max(refractive_index(medium.q.real), _CONDUCTOR_INDEX))


def _centre(medium: Medium) -> Array:
    return np.average(medium.grid.points(), axis=0, weights=np.abs(medium.q).ravel())


def _fields(medium: Medium, shift: Array, scan: Measurements, team: Team, solver: str) -> Array:
    """Those of the shifted target, solved on the least box that holds it."""
    grid = Grid(*(nodes + step for nodes, step in zip(medium.grid.axes, shift, strict=True)))
    filled = (medium.q != 0) | (medium.density is not None and medium.density != 1)
    points, margin = grid.points()[filled.ravel()], 2 * max(grid.spacing)
    box = np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin]).ravel()
    physics = scan.acquisition.physics if medium.density is None else "acoustic"
    like = replace(scan.acquisition, domain=checked_domain(box), physics=physics)
    operator = ForwardOperator(like, derivatives=False, solver=solver, comm=team)
    operator.index = _index_for(medium)
    q = medium.q.real + 1j * np.minimum(medium.q.imag, _CONDUCTOR_LOSS)
    fields = operator.evaluate(Medium.on_grid(grid, q, medium.density))
    operator.close()
    return fields


def _combined(
    model: ErrorModel, data: Array, modelled: Array, own: Array, found: Measured
) -> ErrorModel:
    """Add what the scans show to a simulated or plain model. `own` is each scan's smooth gain.

    The ways in which those differ become modes, whose sizes an inversion fits to the scan in hand.
    """
    present = rms_field(data) > 0
    modes = present[..., None, None] * (own - found.gains) / np.sqrt(len(own))
    modes = modes if len(modes) > 1 else modes[:0]
    raw, left = (
        np.sqrt(np.sum((rms_field(each) / np.where(present, rms_field(data), 1)) ** 2, axis=0))
        / np.sqrt(np.maximum(present.sum(axis=0), 1))
        for each in (data - modelled, found.held_out)
    )
    # The offset's strength varies from scan to scan too.
    along = np.nansum(found.offsets.conj() * (data - found.gains * modelled), axis=(2, 3))
    power = present * np.sum(np.abs(found.offsets) ** 2, axis=(1, 2))
    strengths = along.sum(axis=1) / np.maximum(power.sum(axis=1), np.finfo(float).tiny)
    spread = np.std(strengths) * np.sqrt((len(data) + 1) / max(len(data) - 1, 1))
    known = model._dependence or Dependence.none(model.acquisition.shape)
    return replace(
        model,
        acquisition=replace(model.acquisition, domain=None),
        mesh=None,
        truer=SCANS,
        unexplained=left,
        _mixtures=tuple(
            _with_offset(mixture, offset, spread)
            for mixture, offset in zip(model._mixtures, found.offsets, strict=True)
        ),
        _dependence=Dependence(
            found.gains, np.concatenate([modes, found.gains * known.modes]), known.sizes
        ),
        evidence=[
            {"samples": int(count), "left": shares}
            for count, *shares in zip(present.sum(axis=0), raw.tolist(), left.tolist(), strict=True)
        ],
    )


def _with_offset(mixture: BlockMixture, offset: Array, spread: float) -> BlockMixture:
    """The offset, (S, R), becomes the mean, and one more axis of every covariance."""
    basis, inner = np.linalg.qr(np.concatenate([mixture.basis, offset[..., None]], axis=-1))
    factors = np.pad(mixture.factors, [(0, 0), (0, 0), (0, 1), (0, 1)])
    factors[..., -1, -1] = spread
    means = np.broadcast_to(offset, mixture.means.shape)
    return BlockMixture(mixture.weights, means, basis, inner @ factors, mixture.floors)
