"""Spatial context. Sums are exact integers, so a pixel's value does not depend on where its tile begins."""

import numpy as np

from landstream.common.arrays import Array
from landstream.common.jit import kernel


@kernel
def local_moments(image: Array, radii: Array, halo: int, nodata: int) -> Array:
    """Mean and standard deviation of the valid pixels in the square of each radius around each pixel.

    `image` is int16 with `halo` extra pixels on each side. Returns (radii, 2, height, width) int16 without them.
    """
    height, width = image.shape
    sums = np.zeros((height + 1, width + 1, 3), np.int64)
    for row in range(height):
        count = total = squares = 0
        for col in range(width):
            value = image[row, col] + 0  # Widened to int64.
            if value != nodata:
                count, total, squares = count + 1, total + value, squares + value * value
            sums[row + 1, col + 1, 0] = sums[row, col + 1, 0] + count
            sums[row + 1, col + 1, 1] = sums[row, col + 1, 1] + total
            sums[row + 1, col + 1, 2] = sums[row, col + 1, 2] + squares
    result = np.full((len(radii), 2, height - 2 * halo, width - 2 * halo), nodata, np.int16)
    for index, radius in enumerate(radii):
        for row in range(height - 2 * halo):
            top, bottom = sums[row + halo - radius], sums[row + halo + radius + 1]
            for col in range(width - 2 * halo):
                left, right = col + halo - radius, col + halo + radius + 1
                count = bottom[right, 0] - bottom[left, 0] - top[right, 0] + top[left, 0]
                if count:
                    total = bottom[right, 1] - bottom[left, 1] - top[right, 1] + top[left, 1]
                    squares = bottom[right, 2] - bottom[left, 2] - top[right, 2] + top[left, 2]
                    result[index, 0, row, col] = np.rint(total / count)
                    result[index, 1, row, col] = np.rint(np.sqrt(count * squares - total * total) / count)
    return result
