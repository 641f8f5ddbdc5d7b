"""The loops that touch every pixel of every frame, compiled by numba and cached on disk."""

import numpy as np

from sposhcat.images.compiled import compiled
from sposhcat.sky.vectors import Array

TILE = 8
Z_STEPS = 16
"""Significance is held as int16 in steps of 1/16 sigma, which doubles the speed of the line search."""
Z_CLIP = 6
STRIP = 64
"""The longest segment that is summed, in binned pixels. Beyond it a wide lens bends a trail off the line."""
_F, _S, _Q = np.float32, np.int16, np.uint64


@compiled
def trimmed_mean(ring: Array, slots: Array, out: Array, lowest: Array) -> None:
    """Of at least three images, without each pixel's highest and lowest value."""
    height, width = out.shape
    high, fraction = np.empty(width, _F), _F(1 / (len(slots) - 2))
    for y in range(height):
        total, low, first = out[y], lowest[y], ring[slots[0], y]
        for x in range(width):
            total[x] = low[x] = high[x] = first[x]
        for index in range(1, len(slots)):
            row = ring[slots[index], y]
            for x in range(width):
                total[x] += row[x]
                low[x], high[x] = min(low[x], row[x]), max(high[x], row[x])
        for x in range(width):
            total[x] = (total[x] - low[x] - high[x]) * fraction


@compiled
def star_weights(background: Array, sky: Array, halving_excess: np.float32, out: Array) -> None:
    """1 on plain sky, sloping or not. Less on a star, which may twinkle."""
    height, width = out.shape
    per_excess = _F(0.5) / halving_excess
    for y in range(height):
        here, above, below = background[y], background[max(y - 3, 0)], background[min(y + 3, height - 1)]
        row, allowed = out[y], sky[y]
        for x in (0, 1, 2, width - 3, width - 2, width - 1):
            excess = max(_F(2) * here[x] - above[x] - below[x], _F(0)) * per_excess
            row[x] = _F(allowed[x]) / (_F(1) + excess * excess)
        row, allowed, middle, right, above, below = row[3:], allowed[3:], here[3:], here[6:], above[3:], below[3:]
        for x in range(width - 6):
            excess = max(_F(2) * middle[x] - min(above[x] + below[x], here[x] + right[x]), _F(0)) * per_excess
            row[x] = _F(allowed[x]) / (_F(1) + excess * excess)


@compiled
def downweight_negative_residuals(
    background: Array, lowest: Array, usual_negative_residuals: Array, halving_fall: np.float32, weight: Array
) -> None:
    """Less weight where a pixel falls further below its background than is usual in its tile."""
    per_fall = _F(1) / halving_fall
    for y in range(len(weight)):
        row, here, low, usual = weight[y], background[y], lowest[y], usual_negative_residuals[y // TILE]
        for x in range(len(row)):
            fall = max(here[x] - low[x] - usual[x], _F(0)) * per_fall
            row[x] /= _F(1) + fall * fall


@compiled
def tile_sums(
    image: Array, background: Array, weight: Array, offset: np.float32, limit: np.float32, sums: Array
) -> None:
    """Down each run of TILE rows: the weighted, clipped difference and the weight."""
    height, width = image.shape
    for y in range(height):
        total, count, here, behind, w = sums[0, y // TILE], sums[1, y // TILE], image[y], background[y], weight[y]
        for x in range(width):
            total[x] += w[x] * min(max(here[x] - behind[x] - offset, -limit), limit)
            count[x] += w[x]


@compiled
def widened(tiles: Array, width: int) -> Array:
    """Each row of tiles interpolated to a value for each column."""
    rows, columns = tiles.shape
    wide = np.empty((rows, width), _F)
    for x in range(width):
        place = min(max((x + 0.5) / TILE - 0.5, 0.0), columns - 1.0)
        left, right, fraction = int(place), min(int(place) + 1, columns - 1), _F(place - int(place))
        for y in range(rows):
            wide[y, x] = tiles[y, left] + fraction * (tiles[y, right] - tiles[y, left])
    return wide


@compiled
def level_out(image: Array, background: Array, weight: Array, tile_levels: Array, out: Array, sizes: Array) -> None:
    """The weighted difference less its local level, and its negative part summed down each run of TILE rows."""
    height, width = image.shape
    levels = widened(tile_levels, width)
    for y in range(height):
        place = min(max((y + 0.5) / TILE - 0.5, 0.0), len(levels) - 1.0)
        upper, lower, fraction = (
            levels[int(place)],
            levels[min(int(place) + 1, len(levels) - 1)],
            _F(place - int(place)),
        )
        row, size, here, behind, w = out[y], sizes[y // TILE], image[y], background[y], weight[y]
        for x in range(width):
            row[x] = w[x] * (here[x] - behind[x] - upper[x] - fraction * (lower[x] - upper[x]))
            size[x] -= min(row[x], _F(0))


@compiled
def quantise(residual: Array, scales: Array, out: Array) -> None:
    height, width = residual.shape
    limit = _F(Z_CLIP * Z_STEPS)
    for y in range(height):
        row, here, scale = out[y], residual[y], scales[y // TILE]
        for x in range(width):
            row[x] = np.int16(np.int32(min(max(here[x] * scale[x], -limit), limit)))


@compiled
def requantise(image: Array, background: Array, offset: np.float32, weight: Array, scales: Array, out: Array) -> None:
    """All of the above in one pass, for a frame under the same calm sky."""
    limit = _F(Z_CLIP * Z_STEPS)
    for y in range(len(out)):
        row, here, behind, w, scale = out[y], image[y], background[y], weight[y], scales[y // TILE]
        for x in range(len(row)):
            row[x] = np.int16(np.int32(min(max((here[x] - behind[x] - offset) * w[x] * scale[x], -limit), limit)))


@compiled
def transpose_fours(fours: Array, out: Array) -> None:
    """Of int16 images, seen as words of four pixels. numpy takes four times as long."""
    pixel, pair, even, low = _Q(16), _Q(32), _Q(0x0000FFFF0000FFFF), _Q(0xFFFFFFFF)
    for y in range(len(fours) // 4):
        a, b, c, d = fours[4 * y], fours[4 * y + 1], fours[4 * y + 2], fours[4 * y + 3]
        for x in range(len(a)):
            p, q = (a[x] & even) | ((b[x] & even) << pixel), ((a[x] >> pixel) & even) | (b[x] & ~even)
            r, s = (c[x] & even) | ((d[x] & even) << pixel), ((c[x] >> pixel) & even) | (d[x] & ~even)
            out[4 * x, y], out[4 * x + 1, y] = (p & low) | (r << pair), (q & low) | (s << pair)
            out[4 * x + 2, y], out[4 * x + 3, y] = (p >> pair) | (r & ~low), (q >> pair) | (s & ~low)


@compiled
def search_lines(z: Array, width: int, flipped: bool, limits: Array, buffers: Array, found: Array) -> int:
    """The dyadic Hough transform: sums along every segment of 2 to STRIP rows that slants right by up to 45 degrees.

    Each sum is two sums of half the length. A row of sums whose best passes its limit writes that one to `found`, as
    first row, first column, length, slant and sum. Returns their number. If flipped, rows count from the last.
    Each of the two buffers holds STRIP rows end to end. Unsigned indexes spare numba its test for negative ones.
    """
    count, span = 0, buffers.shape[1] // STRIP
    for top in range(0, len(z), STRIP):
        source, target = buffers[0], buffers[1]
        for y in range(STRIP):
            start, is_inside = _Q(y * span), top + y < len(z)
            for x in range(_Q(STRIP if is_inside else STRIP + width)):
                source[start + x] = 0
            start, line = start + _Q(STRIP), len(z) - 1 - top - y if flipped else top + y
            for x in range(_Q(width * is_inside)):
                source[start + x] = z[line, x]
        length = 2
        while length <= STRIP:
            for index in range(0, STRIP, 2):
                half = (index & (length - 1)) // 2
                first = index - 2 * half
                upper, lower = _Q((first + half) * span), _Q((first + length // 2 + half) * span + half)
                even, odd, best_even, best_odd = _Q(index * span), _Q((index + 1) * span), _S(0), _S(0)
                for x in range(_Q(width + STRIP)):
                    a, b = _S(source[upper + x] + source[lower + x]), _S(source[upper + x] + source[lower + x + _Q(1)])
                    target[even + x], target[odd + x], best_even, best_odd = a, b, max(best_even, a), max(best_odd, b)
                for slant, best in ((2 * half, best_even), (2 * half + 1, best_odd)):
                    if best > limits[length + slant] and count < len(found):
                        column = 0
                        while target[(first + slant) * span + column] != best:
                            column += 1
                        hit = found[count]
                        hit[0], hit[1], hit[2], hit[3], hit[4] = top + first, column - STRIP, length, slant, best
                        count += 1
            source, target = target, source
            length *= 2
    return count


@compiled
def segment_sums(z: Array, ends: Array, lengths: Array) -> Array:
    """Along straight segments, each given as x1, y1, x2, y2 and a number of steps."""
    sums = np.zeros(len(ends))
    for n in range(len(ends)):
        for step in range(lengths[n]):
            fraction = step / (lengths[n] - 1)
            x = int(ends[n, 0] + fraction * (ends[n, 2] - ends[n, 0]) + 0.5)
            y = int(ends[n, 1] + fraction * (ends[n, 3] - ends[n, 1]) + 0.5)
            if 0 <= x < z.shape[1] and 0 <= y < z.shape[0]:
                sums[n] += z[y, x]
    return sums


@compiled
def blend(first: Array, second: Array, fractions: Array, out: Array) -> None:
    """So much of the second, by row of tiles and column."""
    for y in range(len(out)):
        row, a, b, fraction = out[y], first[y], second[y], fractions[y // TILE]
        for x in range(len(row)):
            row[x] = a[x] + fraction[x] * (b[x] - a[x])
