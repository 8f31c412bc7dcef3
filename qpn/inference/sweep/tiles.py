"""The sweep's inner loops. Every operation adds or multiplies numbers that are not negative.

With `back`, a function applies the transpose of what it otherwise would.
"""

from typing import Any, NamedTuple

from qpn.inference.jit import inlined, inner, kernel
from qpn.inference.sweep.lanes import blended, load, spread, store, swapped, total
from qpn.inference.sweep.layout import LANES, PADDING, Schedule, Space, Steps
from qpn.model.values import Floats, Ints

Rows = tuple[Any, Any, Any, Any]


class Side(NamedTuple):
    """A tile's findings before or after a run, as bits of a place and of a row. Those in `on` have left."""

    places: int
    rows: int
    on: int


class Operands(NamedTuple):
    """The size of a tile, and where a step's tiles start. Backward, the future in `after` is replaced."""

    size: int
    spare: int
    before: int
    after: int


@inlined
def _next_subset(subset: int, mask: int) -> int:
    return (subset - mask) & mask


@inner
def _deposit(value: int, mask: int) -> int:
    """Put the bits of `value`, lowest first, where `mask` has its bits."""
    result = 0
    while value:
        lowest = mask & -mask
        result |= lowest * (value & 1)
        mask, value = mask ^ lowest, value >> 1
    return result


@inner
def _gather(space: Space, vector: int, scale: float, index: int, side: Side, tile: int, size: int) -> None:
    """Copy the `index`th tile of a vector. The rows that the vector does not have are 0."""
    if (side.rows + 1) * LANES != size:
        for at in range(0, size, LANES):
            store(space.tiles, tile + at, spread(0.0))
    start, row, place = vector + _deposit(index, ~side.places) * LANES, 0, 0
    while True:
        store(space.tiles, tile + (row | side.on) * LANES, spread(scale) * load(space.cells, start + place * LANES))
        row, place = _next_subset(row, side.rows), _next_subset(place, side.places)
        if row == 0:
            break


@inner
def _scatter(space: Space, vector: int, index: int, side: Side, tile: int) -> float:
    """The reverse of `_gather`. Returns the sum of what it wrote."""
    start, row, place, written = vector + _deposit(index, ~side.places) * LANES, 0, 0, spread(0.0)
    while True:
        values = load(space.tiles, tile + (row | side.on) * LANES)
        store(space.cells, start + place * LANES, values)
        row, place, written = _next_subset(row, side.rows), _next_subset(place, side.places), written + values
        if row == 0:
            return float(total(written))


@inlined
def _corner(index: int, one: int, other: int) -> int:
    """The `index`th position at which the bits of both strides are off."""
    index += index & -min(one, other)
    return index + (index & -max(one, other))


@inlined
def _load(tile: Floats, at: int, one: int, other: int) -> Rows:
    return load(tile, at), load(tile, at + one), load(tile, at + other), load(tile, at + one + other)


@inlined
def _store(tile: Floats, at: int, one: int, other: int, rows: Rows) -> None:
    store(tile, at, rows[0])
    store(tile, at + one, rows[1])
    store(tile, at + other, rows[2])
    store(tile, at + one + other, rows[3])


@inlined
def _link(off: Any, on: Any, link: float, back: bool) -> tuple[Any, Any]:
    """A link switches its finding on with its probability."""
    hit, miss = spread(link), spread(1 - link)
    return (miss * off + hit * on, on) if back else (miss * off, on + hit * off)


@inlined
def _two_links(rows: Rows, one: float, other: float, back: bool) -> Rows:
    (a, b), (c, d) = _link(rows[0], rows[1], one, back), _link(rows[2], rows[3], one, back)
    (a, c), (b, d) = _link(a, c, other, back), _link(b, d, other, back)
    return a, b, c, d


@inlined
def _lane_link(rows: Rows, bit: int, link: float, back: bool) -> Rows:
    if link == 0:
        return rows
    (a, b, c, d), keep = rows, blended(spread(1 - link), spread(1.0), bit)
    hit = blended(spread(link if back else 0.0), spread(0.0 if back else link), bit)
    return (
        keep * a + hit * swapped(a, bit),
        keep * b + hit * swapped(b, bit),
        keep * c + hit * swapped(c, bit),
        keep * d + hit * swapped(d, bit),
    )


@inlined
def _apply(steps: Steps, bits: Ints, step: int, tiles: Floats, where: Operands, back: bool) -> float:
    """Compute off x + on A x, two links to a pass. Links of 0 fill up the last pass.

    Forward, x is the tile before the step. With `back` it is the future, and the weight with the step's cause
    present is returned.
    """
    source = given = where.after if back else where.before
    at, end, result = steps.first[step], steps.first[step + 1], where.after
    while end - at > 2:
        one, two, first, second = LANES << bits[at], LANES << bits[at + 1], steps.links[at], steps.links[at + 1]
        for index in range(0, where.size // 4, LANES):
            corner = _corner(index, one, two)
            rows = _two_links(_load(tiles, source + corner, one, two), first, second, back)
            _store(tiles, where.spare + corner, one, two, rows)
        source, at = where.spare, at + 2
    one, first = (LANES << bits[at], steps.links[at]) if at < end else (LANES, 0.0)
    two, second = (LANES << bits[at + 1], steps.links[at + 1]) if at + 1 < end else (LANES << int(one == LANES), 0.0)
    low, middle, high = steps.lane_links[step, 0], steps.lane_links[step, 1], steps.lane_links[step, 2]
    off, on, weight = spread(steps.off[step]), spread(steps.on[step]), spread(0.0)
    for index in range(0, where.size // 4, LANES):
        corner = _corner(index, one, two)
        rows = _two_links(_load(tiles, source + corner, one, two), first, second, back)
        a, b, c, d = _lane_link(_lane_link(_lane_link(rows, 0, low, back), 1, middle, back), 2, high, back)
        if back:
            w, x, y, z = _load(tiles, where.before + corner, one, two)
            weight = weight + ((a * w + b * x) + (c * y + d * z))
        w, x, y, z = _load(tiles, given + corner, one, two)
        rows = off * w + on * a, off * x + on * b, off * y + on * c, off * z + on * d
        _store(tiles, result + corner, one, two, rows)
    return float(total(on * weight))


@inner
def _step(steps: Steps, bits: Ints, step: int, tiles: Floats, where: Operands) -> None:
    _apply(steps, bits, step, tiles, where, False)


@inner
def _dot(tiles: Floats, left: int, right: int, size: int) -> float:
    result = spread(0.0)
    for at in range(0, size, LANES):
        result = result + load(tiles, left + at) * load(tiles, right + at)
    return float(total(result))


@inner
def _scale(space: Space, direction: int, run: int) -> float:
    result = 0.0
    for part in range(space.totals.shape[2]):
        result += space.totals[direction, run, part]
    return 1 / result


@inlined
def _layout(run: Any, part: int) -> tuple[int, int, Side, Side]:
    """A tile's size, a thread's first tile, and a run's two sides. A thread has two tiles, and one for each step."""
    size = LANES << run.bits
    first = part * (run.end - run.start + 2) * (size + PADDING)
    return size, first, Side(run.places_in, run.rows_in, 0), Side(run.places_out, run.rows_out, run.leaving)


@inner
def _forward(steps: Steps, schedule: Schedule, space: Space, number: int, part: int, parts: int) -> None:
    run, scale, written = schedule.runs[number], _scale(space, 0, number), 0.0
    size, tile, entry, exit_ = _layout(run, part)
    for index in range(run.tiles * part // parts, run.tiles * (part + 1) // parts):
        if space.halt[0]:
            return
        _gather(space, space.places[number], scale, index, entry, tile, size)
        for at in range(run.start, run.end):
            _step(
                steps, schedule.bits, schedule.order[at], space.tiles, Operands(size, tile + size + PADDING, tile, tile)
            )
        written += _scatter(space, space.places[number + 1], index, exit_, tile)
    space.totals[0, number + 1, part] = written


@inner
def _backward(steps: Steps, schedule: Schedule, space: Space, number: int, part: int, parts: int) -> None:
    """Redo each tile and keep it as it was before each step, then carry the future back through the steps."""
    run, written = schedule.runs[number], 0.0
    size, future, entry, exit_ = _layout(run, part)
    past_scale, scale, apart = _scale(space, 0, number), _scale(space, 1, number + 1), size + PADDING
    spare, first = future + apart, future + 2 * apart
    for index in range(run.tiles * part // parts, run.tiles * (part + 1) // parts):
        if space.halt[0]:
            return
        if run.end > run.start:
            _gather(space, space.places[number], past_scale, index, entry, first, size)
        for at in range(run.start, run.end - 1):
            before = first + (at - run.start) * apart
            _step(steps, schedule.bits, schedule.order[at], space.tiles, Operands(size, spare, before, before + apart))
        _gather(space, space.futures[number + 1], scale, index, exit_, future, size)
        for at in range(run.end - 1, run.start - 1, -1):
            where = Operands(size, spare, first + (at - run.start) * apart, future)
            space.weights[part, at] += _apply(steps, schedule.bits, schedule.order[at], space.tiles, where, True)
        if run.end > run.start:
            space.weights[part, len(schedule.order) + number] += _dot(space.tiles, future, first, size)
        written += _scatter(space, space.futures[number], index, entry, future)
    space.totals[1, number, part] = written


@kernel
def walk(steps: Steps, schedule: Schedule, space: Space, start: int, end: int, part: int, parts: int) -> None:
    """Go from the vector at `start` to that at `end`, forward or back. Threads share out the tiles of a single run.

    Each run first divides its vector by that vector's sum.
    """
    for number in range(start, end):
        _forward(steps, schedule, space, number, part, parts)
    for number in range(start - 1, end - 1, -1):
        _backward(steps, schedule, space, number, part, parts)
