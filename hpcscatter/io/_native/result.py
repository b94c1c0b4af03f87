"""The format of a result: a medium file with the evidence for the image in it."""

from typing import Any

import numpy as np

from hpcscatter.io._containers.entries import Entries
from hpcscatter.io._native.measurements import (
    QUANTITIES,
    measurements_entries,
    measurements_version,
    read_stored_measurements,
)
from hpcscatter.io._native.medium import medium_entries, medium_version, read_medium
from hpcscatter.io._native.values import (
    as_json,
    check_shape,
    grouped,
    read_json,
    read_number,
    read_numbers,
    read_optional,
    read_text,
)
from hpcscatter.problem._result import Calibration, Chains, Resolution, Result, Stage, Uncertainty


def is_result(entries: Entries) -> bool:
    return any(f"data/{key}" in entries for key in QUANTITIES)


def result_version(result: Result) -> int:
    return max(medium_version(result.medium), measurements_version(result.data))


def result_entries(result: Result) -> dict[str, Any]:
    table, wavenumbers = result.q_by_wavenumber, result.data.acquisition.wavenumbers
    values = {
        **medium_entries(result.medium, None if table is None else (wavenumbers, table)),
        **grouped("data", measurements_entries(result.data)),
        "predicted": result.predicted,
        "used": result.used,
        "noise": result.noise,
        "misfit": result.misfit,
        "held_out": result.held_out,
        "verdict": result.verdict,
        "warnings": as_json(result.warnings),
        "rejected": result.rejected,
        "metal": result.metal,
        "weights": result.weights,
        "responsibilities": result.responsibilities,
        "settings": as_json(result.settings),
        "timings": as_json(result.timings),
        "peak_memory": result.peak_memory,
        "factorisations": as_json(result.factorisations),
        "versions": as_json(result.versions),
        "command": result.command,
    }
    if stages := result.history:
        values |= {
            "history/wavenumber": np.array([stage.wavenumber for stage in stages]),
            "history/q": np.array([stage.q for stage in stages]),
            "history/misfit": np.array([stage.misfit for stage in stages]),
            "history/seconds": np.array([stage.seconds for stage in stages]),
        }
    if uncertainty := result.uncertainty:
        values |= {
            "q_std": uncertainty.q_std,
            "uncertainty/spectrum": uncertainty.spectrum,
            "uncertainty/samples": uncertainty.samples,
            "uncertainty/notes": as_json(uncertainty.notes),
        }
    if result.resolution:
        values |= grouped(
            "resolution", {k: np.asarray(v) for k, v in vars(result.resolution).items()}
        )
    if chains := result.chains:
        values |= {
            "chains/mean": chains.mean,
            "chains/q_std": chains.q_std,
            "chains/r_hat": chains.r_hat,
            "chains/effective_samples": chains.effective_samples,
            "chains/acceptance": chains.acceptance,
            "chains/count": chains.count,
            "chains/steps": chains.steps,
        }
    if calibration := result.calibration:
        values |= {
            "calibration/source_gains": calibration.source_gains,
            "calibration/receiver_gains": calibration.receiver_gains,
            "calibration/wave_speed": calibration.wave_speed,
            "calibration/illumination": calibration.illumination,
            "calibration/focus": calibration.focus,
        }
    return values


def read_result(entries: Entries) -> Result:
    medium, data = read_medium(entries), read_stored_measurements(entries.within("data"))
    grid, shape = medium.q.shape, data.values.shape
    return Result(
        medium=medium,
        data=data,
        predicted=read_numbers(entries, "predicted", shape),
        used=read_numbers(entries, "used", shape[:1]),
        noise=read_numbers(entries, "noise", shape[:1]),
        misfit=read_numbers(entries, "misfit", shape[:1]),
        held_out=read_optional(entries, "held_out", shape[:1]),
        resolution=_read_resolution(entries) if "resolution/lengths" in entries else None,
        verdict=read_text(entries, "verdict"),
        warnings=read_json(entries, "warnings", tuple),
        rejected=read_optional(entries, "rejected", shape),
        metal=read_optional(entries, "metal", grid),
        weights=read_optional(entries, "weights"),
        responsibilities=read_optional(entries, "responsibilities"),
        settings=read_json(entries, "settings", dict),
        timings=read_json(entries, "timings", dict),
        peak_memory=read_number(entries, "peak_memory", int, 0),
        factorisations=read_json(entries, "factorisations", dict),
        versions=read_json(entries, "versions", dict),
        command=read_text(entries, "command") or "",
        history=_read_history(entries, grid) if "history/q" in entries else (),
        uncertainty=_read_uncertainty(entries, grid) if "q_std" in entries else None,
        chains=_read_chains(entries) if "chains/mean" in entries else None,
        calibration=_read_calibration(entries) if "calibration/source_gains" in entries else None,
    )


def _read_history(entries: Entries, grid: tuple[int, ...]) -> tuple[Stage, ...]:
    """Each array has the stage as its first axis."""
    images = np.atleast_1d(read_numbers(entries, "history/q"))
    check_shape("history/q", images, (len(images), *grid))
    wavenumbers, misfits, times = (
        read_numbers(entries, f"history/{key}", (len(images),)).real.tolist()
        for key in ("wavenumber", "misfit", "seconds")
    )
    return tuple(
        Stage(wavenumber=wavenumber, q=q, misfit=misfit, seconds=seconds)
        for wavenumber, q, misfit, seconds in zip(wavenumbers, images, misfits, times, strict=True)
    )


def _read_uncertainty(entries: Entries, grid: tuple[int, ...]) -> Uncertainty:
    return Uncertainty(
        q_std=read_numbers(entries, "q_std", grid),
        spectrum=read_numbers(entries, "uncertainty/spectrum"),
        samples=read_numbers(entries, "uncertainty/samples"),
        notes=read_json(entries, "uncertainty/notes", tuple),
    )


def _read_resolution(entries: Entries) -> Resolution:
    lengths, frequencies = (
        read_numbers(entries, f"resolution/{key}").real.ravel()
        for key in ("lengths", "frequencies")
    )
    shape = len(lengths), len(frequencies)
    return Resolution(
        lengths=tuple(lengths.tolist()),
        frequencies=frequencies,
        correlations=read_numbers(entries, "resolution/correlations", shape),
    )


def _read_chains(entries: Entries) -> Chains:
    return Chains(
        mean=read_numbers(entries, "chains/mean"),
        q_std=read_numbers(entries, "chains/q_std"),
        r_hat=read_numbers(entries, "chains/r_hat"),
        effective_samples=read_numbers(entries, "chains/effective_samples"),
        acceptance=read_number(entries, "chains/acceptance", float),
        count=read_number(entries, "chains/count", int),
        steps=read_number(entries, "chains/steps", int),
    )


def _read_calibration(entries: Entries) -> Calibration:
    return Calibration(
        source_gains=read_numbers(entries, "calibration/source_gains"),
        receiver_gains=read_numbers(entries, "calibration/receiver_gains"),
        wave_speed=read_number(entries, "calibration/wave_speed", float, 1.0),
        illumination=read_optional(entries, "calibration/illumination"),
        focus=read_optional(entries, "calibration/focus"),
    )
