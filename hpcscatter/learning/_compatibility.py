"""Whether an error model holds for the data and the mesh at hand."""

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.mixture._density import BlockMixture
from hpcscatter.problem._acquisition import SAME_WITHIN, Acquisition
from hpcscatter.problem._antennas import (
    MovingPoints,
    Points,
    Receivers,
    Sources,
    identities,
    polarisations_of,
)
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._error_model import ErrorModel

_REMEDY = "learn a model for these data (give them to learn as `like`)"


def mixtures_for(model: ErrorModel, acquisition: Acquisition, mesh: str) -> list[BlockMixture]:
    """Return the mixture for each wavenumber of the data, or refuse, naming what differs."""
    learned, indices = model.acquisition, indices_in(model, acquisition)
    check_antennas(
        learned, acquisition, ("the error model was learned for", "the data have", _REMEDY)
    )
    if learned.domain is not None and acquisition.domain is not None:
        shift = np.abs(np.subtract(learned.domain, acquisition.domain)).max()
        if shift > SAME_WITHIN * learned.domain.longer_side:
            raise InputError(
                f"the error model was learned for the domain {_text(np.array(learned.domain))}, "
                f"but the data's is {_text(np.array(acquisition.domain))}; {_REMEDY}"
            )
    if model.mesh is not None and learned.physics != acquisition.physics:
        raise InputError(
            f"the error model was learned for {learned.physics} waves, "
            f"but the data's are {acquisition.physics}; {_REMEDY}"
        )
    if model.mesh is not None and model.mesh != mesh:
        raise InputError(
            f"the error model was learned for the mesh {model.mesh}, not {mesh}; "
            "leave the mesh out, or learn a model for this one"
        )
    return [model._mixtures[index] for index in indices]


def indices_in(model: ErrorModel, acquisition: Acquisition) -> list[int]:
    """Where the model has each wavenumber of the data."""
    return [_index_of(wanted, model.acquisition.wavenumbers) for wanted in acquisition.wavenumbers]


def _index_of(wanted: complex, learned: Array) -> int:
    index = int(np.abs(learned - wanted).argmin())
    if abs(learned[index] - wanted) > SAME_WITHIN * abs(wanted):
        raise InputError(
            f"the error model was learned for the wavenumbers {_text(learned)}, but the data have "
            f"{wanted:.7g}; use only those wavenumbers, or {_REMEDY}"
        )
    return index


def check_antennas(old: Acquisition, new: Acquisition, words: tuple[str, str, str]) -> None:
    """Refuse antennas that differ. `words` introduce the old and the new, and give the remedy."""
    before, after, remedy = words
    for name, first, second in (
        ("source", old.illumination, new.illumination),
        ("receiver", old.detection, new.detection),
    ):
        learned, given = identities(first), identities(second)
        if (
            type(first) is not type(second)
            or learned.shape != given.shape
            or len(first) != len(second)
        ):
            raise InputError(
                f"{before} {_kind(name, first)}, but {after} {_kind(name, second)}; {remedy}"
            )
        if learned.ndim == 3:
            learned, given = (places.reshape(-1, places.shape[2]) for places in (learned, given))
        if learned.ndim == 1:
            shifts = np.abs(np.exp(1j * learned) - np.exp(1j * given))
        else:
            size = max(np.abs(learned).max(), np.finfo(float).tiny)
            shifts = np.abs(learned - given).max(axis=1) / size
        if (moved := np.flatnonzero(shifts > SAME_WITHIN)).size:
            raise InputError(
                f"{before} other {name}s than {after}: {name} {moved[0]} was at "
                f"{_text(learned[moved[0]])}, but is at {_text(given[moved[0]])}; {remedy}"
            )


def _kind(name: str, antennas: Sources | Receivers) -> str:
    kinds = {Points: "positions", MovingPoints: "positions for each source", Detector: "pixels"}
    kind = kinds.get(type(antennas), "angles" if antennas.dimension == 2 else "directions")
    polarised = "" if polarisations_of(antennas) is None else " polarised"
    return (
        f"{len(antennas)}{polarised} {name}s given as {kind}{' in 3D' * (antennas.dimension == 3)}"
    )


def _text(values: Array) -> str:
    text = ", ".join(f"{value:.7g}" for value in np.ravel(values))
    return f"({text})" if np.ndim(values) else text
