"""The format of measurements."""

from dataclasses import replace
from typing import Any

from hpcscatter.io._containers.entries import Entries
from hpcscatter.io._native.acquisition import (
    acquisition_entries,
    acquisition_version,
    read_acquisition,
)
from hpcscatter.io._native.values import as_json, read_json, read_number
from hpcscatter.problem._measurements import Measurements

FORMAT = "hpcscatter-measurements"
QUANTITIES = ("scattered", "total", "intensity")


def measurements_entries(data: Measurements) -> dict[str, Any]:
    return {
        **acquisition_entries(data.acquisition),
        "scattered": data.scattered,
        "total": data.total,
        "intensity": data.intensity,
        "incident": data.incident,
        "noise_std": data.noise_std,
        "source_names": as_json(data.source_names),
        "receiver_names": as_json(data.receiver_names),
        "metal": data.metal or None,
        "pulsed": data.pulsed or None,
    }


def measurements_version(data: Measurements) -> int:
    """Version 1 has scattered fields only."""
    return max(acquisition_version(data.acquisition), 1 if data.quantity == "scattered" else 2)


def quantity_of(entries: Entries) -> str:
    """The key of the fields."""
    return next((key for key in QUANTITIES if key in entries), "scattered")


def read_stored_measurements(entries: Entries) -> Measurements:
    """Read measurements that follow the format to the letter."""
    key = quantity_of(entries)
    values = entries.read(key)
    optional = {name: entries.read(name) for name in ("incident", "noise_std") if name in entries}
    return Measurements(
        read_acquisition(entries, values.shape[1] if values.ndim > 1 else None),
        **{key: values, **optional, **read_labels(entries)},
    )


def as_scattered(data: Measurements) -> Measurements:
    """Subtract the incident fields from total ones, if there are both."""
    if data.total is None or data.incident is None:
        return data
    return replace(data, total=None, scattered=data.total - data.incident)


def read_labels(entries: Entries) -> dict[str, Any]:
    """What a file says of its antennas and its target, as arguments of `Measurements`."""
    return {
        "source_names": _read_names(entries, "source_names"),
        "receiver_names": _read_names(entries, "receiver_names"),
        "metal": read_number(entries, "metal", bool, False),
        "pulsed": read_number(entries, "pulsed", bool, False),
    }


def _read_names(entries: Entries, key: str) -> tuple[object, ...] | None:
    """We write JSON text; other programs find an array of numbers or of words easier."""
    if key not in entries:
        return None
    names = entries.vector(key).ravel().tolist()
    names = [name.decode(errors="replace") if isinstance(name, bytes) else name for name in names]
    if len(names) == 1 and str(names[0]).startswith("["):
        return read_json(entries, key, tuple)
    return tuple(f"{name:.15g}" if isinstance(name, float) else name for name in names)
