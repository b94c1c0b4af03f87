"""The built-in materials by name, with the parameters that suit a set-up."""

import re

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._laws import Conductivity, Constant, Debye, PowerLaw
from hpcscatter.problem._material import Material, law_of
from hpcscatter.problem._medium import Medium

LAWS: dict[str, type[Material]] = {
    "constant": Constant,
    "conductivity": Conductivity,
    "debye": Debye,
    "power": PowerLaw,
}


def material_named(material: str | Material, acquisition: Acquisition) -> Material:
    """Read the argument `material`."""
    if isinstance(material, Material) and not isinstance(material, type):
        return material
    name, colon, number = material.partition(":") if isinstance(material, str) else ("", "", "")
    if name == "debye" and not colon:
        return debye_of_bath(acquisition) or Debye()
    if name in LAWS and not colon:
        return LAWS[name]()
    if name in ("debye", "power") and re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", number):
        return Debye(float(number)) if name == "debye" else PowerLaw(float(number))
    raise InputError(
        f"unknown material {material!r}; give constant, conductivity, debye[:SECONDS], "
        "power[:EXPONENT], or an object with the methods of a Material"
    )


def name_of_law(material: Material) -> str:
    """Its class, with its parameters if it is built in."""
    law = law_of(material)
    built_in = type(law).__module__ == Constant.__module__
    return repr(law).removesuffix("()") if built_in else type(law).__name__


def with_material(medium: Medium, material: str | Material, acquisition: Acquisition) -> Medium:
    """The medium as it is at the highest wavenumber, with a law for the others."""
    reference = acquisition.background()
    return medium.at(reference).made_of(material_named(material, acquisition), reference)


def usual_law(acquisition: Acquisition) -> Material:
    """The law to begin with for a lossy object. One in a bath is taken to resemble the bath."""
    if acquisition.permittivity is None or np.ptp(acquisition.wavenumbers.real) == 0:
        return Constant()
    return debye_of_bath(acquisition) or Conductivity()


def debye_of_bath(acquisition: Acquisition) -> Debye | None:
    """The Debye law nearest to the bath's permittivity; None if that shows no relaxation."""
    bath, hertz = acquisition.permittivity, acquisition.frequencies
    if bath is None or hertz is None or np.ptp(bath.real) < 1e-6 * bath.real.max():
        return None
    from scipy.optimize import nnls

    ratios, fits = hertz / hertz.max(), []
    # Values of ωτ at the highest frequency, a percent apart.
    for turn in np.exp(np.arange(-5, 3, 0.01)):
        terms = np.c_[np.ones(len(bath)), 1 / (1 - 1j * turn * ratios), 1j / ratios]
        (fast, slow, _), left = nnls(np.r_[terms.real, terms.imag], np.r_[bath.real - 1, bath.imag])
        fits.append((left, turn / (2 * np.pi * hertz.max()), float(slow and slow / (fast + slow))))
    _, relaxation, share = min(fits)
    return Debye(float(f"{relaxation:.3g}"), round(share, 3)) if share else None
