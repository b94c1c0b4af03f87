"""Nested dissection of the spectral elements' skeleton, for tasks with many sources.

The elements, those of the PML included, form a regular grid. Neighbours are joined into ever
larger boxes until one box is left (George, 1973). A rank joins its own patch alone. Then, round by
round, the second half of each region sends its matrix to the first. So a rank holds only its share
of the factors, and nothing but the outlines of regions passes between ranks.

It stands in for MUMPS because it solves for a block of loads by dense products, and because it
divides well even if the mesh is small.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcscatter._parallel.team import Ranks
from hpcscatter.forward._elements.fronts import Front
from hpcscatter.forward._elements.patches import Box, Patch, Region, cut
from hpcscatter.problem._arrays import Array, real_if_possible

# So many elements are joined in one step. Smaller steps would move more numbers than they save.
_JOINED_AT_ONCE = 4
# Whether a box lies on the mesh's lower, upper, left and right edge.
Edges = tuple[bool, ...]
# Its height and width in elements, and those.
Shape = tuple[int, int, bool, bool, bool, bool]
_INSIDE: Shape = 1, 1, False, False, False, False


class Layout:
    """The nodes of a grid of elements inside one ring of the PML's. A node is named by its index.

    Args:
        cells: the rows and columns of elements in the domain.
        order, pml_order: the nodes that an element adds along an axis.
    """

    def __init__(self, cells: Sequence[int], order: int, pml_order: int) -> None:
        self._lines = [np.cumsum([0, pml_order, *[order] * each, pml_order]) for each in cells]
        self.nodes = int(self._lines[0][-1]) + 1, int(self._lines[1][-1]) + 1

    def with_pml(self, box: Box) -> Box:
        """A box of the domain's elements, with the PML beside it, among all the elements."""
        rows, columns = (
            range(own.start + (own.start > 0), own.stop + 1 + (own.stop == len(lines) - 3))
            for own, lines in zip(box, self._lines, strict=True)
        )
        return rows, columns

    def shape(self, box: Box) -> Shape:
        (rows, columns), (top, right) = box, (len(lines) - 1 for lines in self._lines)
        edges = rows.start == 0, rows.stop == top, columns.start == 0, columns.stop == right
        return len(rows), len(columns), *edges

    def corners(self, boxes: Sequence[Box]) -> Array:
        """The first node of each box, (boxes, 1)."""
        rows, columns = np.array([[own.start for own in box] for box in boxes]).T
        return (self._lines[0][rows] * self.nodes[1] + self._lines[1][columns])[:, None]

    def around(self, box: Box) -> tuple[Array, Array]:
        """A box's outermost nodes, anticlockwise, and which of them are not held at zero."""
        (low, high), (left, right) = (
            lines[[own.start, own.stop]] for own, lines in zip(box, self._lines, strict=True)
        )
        width = self.nodes[1]
        steps = np.repeat([1, width, -1, -width], [right - left, high - low] * 2)
        nodes = low * width + left + np.cumsum(steps) - steps
        rows, columns = np.divmod(nodes, width)
        return nodes, (rows % (self.nodes[0] - 1) > 0) & (columns % (width - 1) > 0)

    def outline(self, box: Box) -> Array:
        nodes, free = self.around(box)
        return nodes[free]


class _Join(NamedTuple):
    """The front that makes all the boxes of one shape, and which of each shape are their parts."""

    shape: Shape
    front: Front
    parts: list[tuple[Shape, slice]]


class _Round(NamedTuple):
    """What a rank does when the regions of one size are joined.

    Attributes:
        other: the rank with the other half, if it takes part.
        outline: the unknowns around the half that is sent.
        front: joins the two halves. The rank that sends has none.
    """

    other: int | None = None
    outline: Array = np.empty(0, int)
    front: Front | None = None


class Dissection:
    """The factors of the skeleton's matrix. Every call is collective.

    Args:
        numbers: the patch's unknown at each of its nodes, or a negative number.
        constant: for the elements on each combination of edges, the part of their matrix that
            never changes. It is on their outermost nodes, row by row.
        changing: the rows and columns of that matrix, in its upper triangle, to which the medium
            adds in the domain.
    """

    def __init__(
        self,
        patch: Patch,
        orders: tuple[int, int],
        numbers: Array,
        constant: dict[Edges, Array],
        changing: tuple[Array, Array],
        group: Ranks,
    ) -> None:
        self._group = group
        self._layout = layout = Layout(list(map(len, patch.regions[0].box)), *orders)
        (row, column), (height, width) = patch.origin(*orders), numbers.shape
        # This rank's unknown at each node. Those of the regions that it joins are added.
        unknowns = np.full(layout.nodes, -1, np.int32)
        unknowns[row : row + height, column : column + width] = numbers
        self._unknowns, self._size = unknowns.ravel(), int(numbers.max()) + 1

        self._joins: list[_Join] = []
        self._elements: dict[Shape, tuple[Array, int]] = {}
        self._inside: tuple[Array, Array] | None = None
        for shape, boxes in self._dissect(patch):
            nodes, free = layout.around(boxes[0])
            order = np.ix_(*[np.argsort(np.argsort(nodes))[free]] * 2)
            self._elements[shape] = real_if_possible(constant[shape[2:]][order]), len(boxes)
            if shape == _INSIDE:
                entries = np.full((len(nodes),) * 2, len(changing[0]))
                entries[changing] = entries[changing[::-1]] = np.arange(len(changing[0]))
                rows, columns = np.array([[own.start - 1 for own in box] for box in boxes]).T
                first, across = patch.box[0].start, patch.box[1]
                self._inside = (rows - first) * len(across) + columns - across.start, entries[order]
        depths = reversed(range((self._group.size - 1).bit_length()))
        self._rounds = [self._round(patch.regions[depth : depth + 1]) for depth in depths]
        del self._unknowns

    def _dissect(self, patch: Patch) -> Iterator[tuple[Shape, list[Box]]]:
        """Plan the joins within the patch, and yield the elements of each shape."""
        whole = self._layout.with_pml(patch.box)
        waiting = {} if patch.is_spare else {self._layout.shape(whole): [whole]}
        while waiting:
            shape = max(waiting, key=lambda shape: shape[0] * shape[1])
            boxes, parts = waiting.pop(shape), []
            if shape[:2] == (1, 1):
                yield shape, boxes
                continue
            for same in zip(*map(_parts_of, boxes), strict=True):
                others = waiting.setdefault(part := self._layout.shape(same[0]), [])
                parts.append((part, slice(len(others), len(others) + len(same))))
                others += same
            self._joins.insert(0, _Join(shape, self._front(boxes, _parts_of(boxes[0])), parts))

    def _round(self, regions: list[Region]) -> _Round:
        """For the region that holds this rank, if there is one of that size."""
        halves = regions[0].halves() if regions else ()
        leaders = [half.ranks[0] for half in halves]
        if self._group.rank not in leaders:
            return _Round()
        parts = [self._layout.with_pml(half.box) for half in halves]
        sent = self._layout.outline(parts[1])
        if self._group.rank == leaders[1]:
            return _Round(leaders[0], self._unknowns[sent])
        new = sent[self._unknowns[sent] < 0]
        self._unknowns[new] = self._size + np.arange(len(new))
        self._size += len(new)
        front = self._front([self._layout.with_pml(regions[0].box)], parts)
        return _Round(leaders[1], self._unknowns[sent], front)

    def _front(self, boxes: Sequence[Box], parts: Sequence[Box]) -> Front:
        """`parts` are those of the first box. The others are the same but for a shift."""
        outline, *outlines = map(self._layout.outline, [boxes[0], *parts])
        places = dict.fromkeys(np.concatenate(outlines).tolist())
        for node in outline.tolist():
            del places[node]
        nodes = np.append(np.array(list(places), int), outline)
        order, corners = np.argsort(nodes), self._layout.corners(boxes)
        sides, outer = np.split(self._unknowns[nodes + corners - corners[0]], [len(places)], axis=1)
        return Front(
            sides, outer, [order[np.searchsorted(nodes[order], each)] for each in outlines]
        )

    def factorise(self, condensed: Array, diagonal: Array) -> None:
        """Factorise with these changing entries of each element, and of the domain's skeleton."""
        diagonal = np.pad(diagonal, (0, self._size - len(diagonal)))
        made = {}
        for shape, (matrix, count) in self._elements.items():
            made[shape] = np.broadcast_to(matrix, (count, *matrix.shape))
        if self._inside:
            elements, entries = self._inside
            changed = np.zeros((len(condensed), condensed.shape[1] + 1), condensed.dtype)
            changed[:, :-1] = condensed[elements]
            made[_INSIDE] = changed.take(entries, axis=1)
            made[_INSIDE] += self._elements[_INSIDE][0]
        own = self._join(made, lambda front, parts: front.factorise(parts, diagonal))
        for other, outline, front in self._rounds:
            if other is not None and not front:
                own = own + np.diag(diagonal[outline] + 0j)
            received = self._pass(other, None if front else own, (1, *outline.shape * 2))
            own = front.factorise([own, received], diagonal) if front else own

    def solve(self, loads: Array) -> Array:
        """The patch's part of the solutions, from its part of the loads, which it may overwrite."""
        (count, width), values = loads.shape, loads.astype(complex, copy=False)
        if self._size > count:
            values = np.concatenate([values, np.zeros((self._size - count, width), complex)])
        own = self._join({}, lambda front, parts: front.forward(parts, values))
        for other, outline, front in self._rounds:
            if other is not None and not front:
                own += values[outline]
            received = self._pass(other, None if front else own, (1, len(outline), width))
            own = front.forward([own, received], values) if front else own
        for other, outline, front in reversed(self._rounds):
            if front:
                front.backward(values)
            received = self._pass(other, values[outline] if front else None, (len(outline), width))
            if not front:
                values[outline] = received
        for join in reversed(self._joins):
            join.front.backward(values)
        return values[:count]

    def _join(self, made: dict[Shape, Array], join: Callable[[Front, list[Any]], Array]) -> Array:
        """Go from the elements up to the patch, and drop each result when it has been used."""
        last_use = {part: each.shape for each in self._joins for part, _ in each.parts}
        own = np.empty(0)
        for shape, front, parts in self._joins:
            given = [made[part][some] if part in made else None for part, some in parts]
            own = made[shape] = join(front, given)
            made = {part: each for part, each in made.items() if last_use.get(part) != shape}
        return own

    def _pass(self, other: int | None, sent: Array | None, shape: tuple[int, ...]) -> Array:
        """Send an array to the other rank, or else receive one of this shape from it."""
        received = np.empty(shape if sent is None else 0, complex)
        messages = {} if other is None else {other: received if sent is None else sent}
        self._group.exchange(*(({}, messages) if sent is None else (messages, {})))
        return received

    def close(self) -> None:
        self._joins, self._rounds = [], []


def _parts_of(box: Box) -> Sequence[Box]:
    rows, columns = box
    if len(rows) * len(columns) > _JOINED_AT_ONCE:
        return cut(box)
    return [(range(row, row + 1), range(column, column + 1)) for row in rows for column in columns]
