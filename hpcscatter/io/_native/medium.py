"""The format of a medium."""

from typing import Any

from hpcscatter.io._containers.entries import Entries
from hpcscatter.io._native.material import material_entries, with_stored_material
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium

FORMAT = "hpcscatter-medium"
NEEDS = "a medium needs the nodes 'x' and 'y' and the contrast 'q'"


def medium_entries(medium: Medium, table: tuple[Array, Array] | None = None) -> dict[str, Any]:
    nodes = {"x": medium.x, "y": medium.y, "z": medium.z}
    return nodes | {"q": medium.q, "density": medium.density} | material_entries(medium, table)


def medium_version(medium: Medium) -> int:
    """Version 1 is 2D, and has no density."""
    return 1 if medium.z is None and medium.density is None else 2


def read_medium(entries: Entries) -> Medium:
    x, y, q = entries.vector("x", NEEDS), entries.vector("y", NEEDS), entries.read("q", NEEDS)
    # To version 1 these names are extras, which may mean anything.
    later = entries.format() is None or entries.version() > 1
    medium = Medium(
        x,
        y,
        q,
        z=entries.vector("z") if q.ndim == 3 and "z" in entries else None,
        density=entries.read("density") if later and "density" in entries else None,
    )
    return with_stored_material(medium, entries)
