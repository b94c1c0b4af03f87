"""Between the real array that the optimisers change and the medium that it stands for."""

from dataclasses import dataclass

import numpy as np

from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium


@dataclass(frozen=True, eq=False, kw_only=True)
class ImageSpace:
    """An image is (parts, *grid.shape): Re q; Im q if it `absorbs`; ρ − 1 if it is `dense`.

    Attributes:
        conducts: whether the second part is ln(1 + Im q) instead.
        lower, upper: the bounds of each part, broadcastable to an image.
        bounded: whether there are bounds besides those that waves need.
        mask: 1 inside the support and 0 outside, if there is one.
        known: a body, on the grid, to which the image adds.
    """

    grid: Grid
    absorbs: bool = False
    dense: bool = False
    conducts: bool = False
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    bounded: bool = False
    mask: Array | None = None
    known: Medium | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return 1 + self.absorbs + self.dense, *self.grid.shape

    def clip(self, image: Array) -> Array:
        return np.clip(image, self.lower, self.upper)

    def masked(self, image: Array) -> Array:
        return image if self.mask is None else self.mask * image

    def contrast(self, image: Array) -> Array:
        """Re q and Im q as one array."""
        return image[0] + 1j * image[1] if self.absorbs else image[0]

    def medium(self, image: Array) -> Medium:
        """An image may stray a little past its bounds; the medium does not."""
        image = self.masked(self.clip(image))
        if self.conducts:
            image = np.stack([image[0], np.expm1(image[1])])
        q, density = self.contrast(image), 1 + image[-1] if self.dense else None
        if self.known is not None:
            q = q + self.known.q
            if self.known.density is not None:
                density = self.known.density + image[-1]
        return Medium.on_grid(self.grid, q, density)

    def slopes(self, image: Array) -> Array | float:
        """The derivative of the medium's parts by the image's, which `change` leaves out."""
        return np.stack([np.ones(self.grid.shape), np.exp(image[1])]) if self.conducts else 1.0

    def change(self, image: Array) -> Array:
        """A change of the image, as the forward operator takes it."""
        image = self.masked(image)
        return np.stack([self.contrast(image), image[-1]]) if self.dense else self.contrast(image)

    def gradient(self, pulled: Array) -> Array:
        """The transpose of `change`."""
        q, *density = pulled if self.dense else [pulled]
        parts = [q.real, *[q.imag] * self.absorbs, *(each.real for each in density)]
        return self.masked(np.stack(parts))

    def parts_of(self, medium: Medium | None) -> Array:
        """A medium's values on the grid, in the form of an image; zero for None."""
        image = np.zeros(self.shape)
        if medium is not None:
            q = medium.sample(*self.grid.axes)
            image[: 1 + self.absorbs] = [q.real, q.imag][: 1 + self.absorbs]
            if self.dense and medium.density is not None:
                image[-1] = medium.grid.resample(medium.density - 1, *self.grid.axes)
        return image

    def image_of(self, medium: Medium | None) -> Array:
        """The image that stands for a medium; for None, that of the known body alone."""
        image = self.parts_of(medium) - self.parts_of(medium and self.known)
        if self.conducts:
            image[1] = np.log1p(np.maximum(image[1], 0))
        return image
