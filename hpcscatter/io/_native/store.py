"""Saving and loading the package's own values."""

from pathlib import Path

from hpcscatter._errors import InputError
from hpcscatter._storage.atomic import PathLike
from hpcscatter.io._containers.entries import Entries, blaming, no_such
from hpcscatter.io._containers.opening import TABLES, container_of, open_entries, write_entries
from hpcscatter.io._export import export_image, is_export
from hpcscatter.io._native import error_model, measurements, medium, micrographs, result
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Result

Stored = Measurements | Medium | ErrorModel | Result

_CONTENTS = {
    measurements.FORMAT: "measurements",
    medium.FORMAT: "a medium",
    error_model.FORMAT: "an error model",
    micrographs.FORMAT: "micrographs",
    "hpcscatter-traces": "time traces",
    "hpcscatter-sinogram": "a sinogram",
    "hpcscatter-error-samples": "error samples",
    "hpcscatter-checkpoint": "part of a checkpoint",
}


def save(value: Stored, path: PathLike) -> None:
    """Write a file, whole or not at all, at the lowest version of its format that holds it.

    Args:
        value: `Measurements`, a `Medium`, an `ErrorModel` or a `Result`.
        path: a name that ends in .mat gives MATLAB's container, .npz NumPy's, and others HDF5.
            A medium or a result's image can also go to ParaView, as .vti or .vtk, or to Fiji, as
            .tif; `load` does not read those.

    Raises:
        InputError: if the value is of another kind, or the name promises another format.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "medium.mat")
        ...     save(Medium([0, 1], [0, 1], [[0, 0], [0, 0.5]]), path)
        ...     float(load(path).q[1, 1])
        0.5
    """
    if isinstance(value, Stored) and is_export(path):
        export_image(value, path)
    elif isinstance(value, Measurements) and micrographs.are_micrographs(value):
        write_entries(path, micrographs.FORMAT, 1, micrographs.micrographs_entries(value))
    elif isinstance(value, Measurements):
        version = measurements.measurements_version(value)
        write_entries(path, measurements.FORMAT, version, measurements.measurements_entries(value))
    elif isinstance(value, Medium):
        version = medium.medium_version(value)
        write_entries(path, medium.FORMAT, version, medium.medium_entries(value))
    elif isinstance(value, Result):
        version = result.result_version(value)
        write_entries(path, medium.FORMAT, version, result.result_entries(value))
    elif isinstance(value, ErrorModel):
        version = error_model.error_model_version(value)
        write_entries(path, error_model.FORMAT, version, error_model.error_model_entries(value))
    else:
        raise InputError(
            f"cannot save a {type(value).__name__}; call save(value, path) with Measurements, "
            "a Medium, an ErrorModel or a Result"
        )


def load(path: PathLike) -> Stored:
    """Read back what `save` wrote. For data from elsewhere, see `read_measurements`.

    Args:
        path: an HDF5, MATLAB or NumPy .npz file, told apart by its content.

    Returns:
        The `Measurements`, `Medium`, `ErrorModel` or `Result` that it holds. Total fields that
        come with incident fields are returned as their difference, `scattered`, and `incident`.

    Raises:
        InputError: if the file is damaged, holds something else, or is of a later version.
    """
    with open_entries(path) as entries, blaming(path):
        contents = contents_of(entries)
        if contents == "measurements":
            return measurements.as_scattered(measurements.read_stored_measurements(entries))
        if contents == "micrographs":
            return micrographs.read_micrographs(entries)
        if contents == "a medium":
            return medium.read_medium(entries)
        if contents == "a result":
            return result.read_result(entries)
        if contents == "an error model":
            return error_model.read_error_model(entries)
        if contents is None:
            remedy = "read_measurements takes other names"
            raise InputError(no_such("'scattered' or 'q'", "scattered", entries.names(), remedy))
        if contents in ("a sinogram", "time traces"):
            raise InputError(f"it holds {contents}, which read_measurements reads")
        raise InputError(f"it holds {contents}; give measurements, a medium, a model or a result")


def load_medium(path: PathLike) -> Medium:
    """Read a medium, or the image of a result."""
    with open_entries(path) as entries, blaming(path):
        if "q" not in entries or entries.format() is not None:
            expect(entries, "a medium", "a result", None, remedy=medium.NEEDS)
        return medium.read_medium(entries)


def load_image(path: PathLike) -> Medium | Result:
    """Read a medium; or a whole result, if it fitted a microscope that a simulation needs."""
    with open_entries(path) as entries, blaming(path):
        fitted = "calibration/illumination" in entries
    return load_result(path) if fitted else load_medium(path)


def load_result(path: PathLike) -> Result:
    """Read the result of an inversion."""
    with open_entries(path) as entries, blaming(path):
        expect(entries, "a result", remedy="give a file that `hpcscatter invert` wrote")
        return result.read_result(entries)


def load_error_model(path: PathLike) -> ErrorModel:
    """Read a learned error model."""
    with open_entries(path) as entries, blaming(path):
        expect(entries, "an error model", remedy="give a file that `hpcscatter learn` wrote")
        return error_model.read_error_model(entries)


def contents_of_file(path: PathLike) -> str | None:
    """Say what a file holds; None if that takes a reader of measurements to find out."""
    with blaming(path):
        if not Path(path).is_file() or container_of(path) in TABLES:
            return None
        with open_entries(path) as entries:
            return contents_of(entries)


def is_converted(path: PathLike) -> bool:
    """Whether a file holds scattered fields in our own format, and so under our conventions."""
    if contents_of_file(path) != "measurements":
        return False
    with open_entries(path) as entries, blaming(path):
        return entries.format() is not None and "scattered" in entries


def contents_of(entries: Entries) -> str | None:
    """Say what a file holds, by its `format` or else by the names of its arrays."""
    claim = entries.format()
    if claim == medium.FORMAT and result.is_result(entries):
        return "a result"
    if claim is not None:
        if claim not in _CONTENTS:
            raise InputError(
                f"its format, {claim!r}, is not known; correct it or upgrade hpcscatter"
            )
        return _CONTENTS[claim]
    if "illumination" in entries and "aperture" in entries:
        return "micrographs"
    telltales = {
        "scattered": "measurements",
        "total": "measurements",
        "intensity": "measurements",
        "traces": "time traces",
        "medium_index": "a sinogram",
        "errors": "error samples",
        "q": "a medium",
    }
    return next((contents for name, contents in telltales.items() if name in entries), None)


def expect(entries: Entries, *wanted: str | None, remedy: str) -> str | None:
    """Refuse a file that holds something else. None stands for contents that are not known."""
    contents = contents_of(entries)
    if contents not in wanted:
        raise InputError(f"it holds {contents or 'other arrays'}, not {wanted[0]}; {remedy}")
    return contents
