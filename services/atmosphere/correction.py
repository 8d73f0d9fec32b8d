"""Eq. 3-10 and its uncertainty for each pixel. The atmosphere is looked up at the cells' centres, and interpolated."""

from collections.abc import Mapping, Sequence

import numpy as np

from landstream.common.arrays import NODATA, SCALE, Array
from landstream.common.jit import kernel
from landstream.common.lookup import bracket
from landstream.common.swath import Angles, Cells, pressure_ratio
from landstream.services.atmosphere.aerosol import Aerosol
from landstream.services.atmosphere.tables import Gases, Scattering

_MODEL_ERROR = 0.005
_AOD_STEP = 0.05
_ALTITUDE_STEP_M = 500


class Corrector:
    """For the bands of one instrument."""

    def __init__(self, scattering: Mapping[str, Array], gases: Mapping[str, Array], bands: Sequence[str]) -> None:
        self._scattering, self._gases = Scattering(scattering, bands), Gases(gases, bands)

    def coefficients(self, angles: Angles, cells: Cells, altitude: Array, aerosol: Aerosol) -> Array:
        """(bands, cell rows, 9, cell columns). With y = gain x top - offset, eq. 3-10 is y / (1 + albedo x y).

        The nine are those three at an altitude of 0, their change for a metre, and their change for the AOD's error.
        """

        def look_up(altitude: Array, aod: Array) -> Array:
            pressure = cells.sea_level_hpa * pressure_ratio(altitude)
            path, transmittance, albedo = self._scattering.terms(angles, pressure, aod)
            gases = self._gases.transmittance(angles.air_mass, pressure, cells.ozone_cm_atm, cells.water_g_cm2)
            return np.stack([1 / (gases * transmittance), path / transmittance, albedo])

        with np.errstate(all="ignore"):  # Cells in the night have no meaningful values, and no valid pixels.
            here = look_up(altitude, aerosol.aod)
            by_metre = (look_up(altitude + _ALTITUDE_STEP_M, aerosol.aod) - here) / _ALTITUDE_STEP_M
            by_error = (look_up(altitude, aerosol.aod + _AOD_STEP) - here) * (aerosol.error / _AOD_STEP)[..., None]
            nine = np.concatenate([here - by_metre * altitude[..., None], by_metre, by_error])
            return np.ascontiguousarray(nine.transpose(3, 1, 0, 2), np.float32)


class Spread:
    """Bilinear interpolation from cells' centres to a block's pixels. Beyond the outer centres it extrapolates."""

    def __init__(self, rows: Array, cols: Array, shape: tuple[int, ...]) -> None:
        self._rows, self._cols = (_between(nodes, length) for nodes, length in zip((rows, cols), shape, strict=True))

    def correct(self, top: Array, altitude: Array, coefficients: Array, calibration: float) -> tuple[Array, Array]:
        """One band's int16 surface reflectance and its uncertainty. `calibration` is the sensor's relative error."""
        lines = _across(coefficients, *self._cols)
        return _invert(top, altitude, lines, *self._rows, calibration, _MODEL_ERROR, SCALE, NODATA)

    def plain(self, values: Array) -> Array:
        lines = _across(np.ascontiguousarray(values[:, None], np.float32), *self._cols)[:, 0]
        before, after, weight = self._rows
        return np.asarray(lines[before] + (lines[after] - lines[before]) * weight[:, None])


def _between(nodes: Array, length: int) -> tuple[Array, Array, Array]:
    if len(nodes) == 1:
        return np.zeros(length, np.int64), np.zeros(length, np.int64), np.zeros(length, np.float32)
    before, weight = bracket(nodes, np.arange(length))
    return before, before + 1, weight.clip(-1, 2).astype(np.float32)


@kernel
def _across(values: Array, before: Array, after: Array, weight: Array) -> Array:
    lines = np.empty((values.shape[0], values.shape[1], len(before)), np.float32)
    for row in range(values.shape[0]):
        for term in range(values.shape[1]):
            nodes = values[row, term]
            for col in range(len(before)):
                first = nodes[np.uint64(before[col])]
                lines[row, term, col] = first + (nodes[np.uint64(after[col])] - first) * weight[col]
    return lines


@kernel
def _invert(
    top: Array, altitude: Array, lines: Array, before: Array, after: Array, weight: Array,
    calibration: float, model_error: float, scale: int, nodata: int,
) -> tuple[Array, Array]:  # fmt: skip
    """Eq. 3-10, 3-12 and 3-13. The loops are short so that the compiler vectorises them."""
    surface, error = np.empty(top.shape, np.int16), np.empty(top.shape, np.int16)
    width = top.shape[1]
    terms, values, errors = np.empty((9, width), np.float32), np.empty(width, np.float32), np.empty(width, np.float32)
    one, unit, limit = np.float32(1), np.float32(scale), np.float32(32767)
    relative, floor = np.float32(calibration), np.float32(model_error**2)
    for row in range(top.shape[0]):
        share, seen, height = weight[row], top[row], altitude[row]
        for term in range(9):
            first, second, out = lines[before[row], term], lines[after[row], term], terms[term]
            for col in range(width):
                out[col] = first[col] + (second[col] - first[col]) * share
        for term in range(3):
            out, slope = terms[term], terms[term + 3]
            for col in range(width):
                out[col] += slope[col] * height[col]
        for col in range(width):
            measured = np.float32(seen[col]) / unit
            signal = terms[0, col] * measured
            y = signal - terms[1, col]
            damping = one / (one + terms[2, col] * y)
            aerosol = (terms[6, col] * measured - terms[7, col] - terms[8, col] * y * y) * damping * damping
            sensor = relative * signal
            values[col] = y * damping * unit
            errors[col] = np.sqrt(aerosol * aerosol + sensor * sensor + floor) * unit
        for result, source in ((surface[row], values), (error[row], errors)):
            for col in range(width):
                known = (seen[col] != nodata) & (abs(values[col]) < limit) & (errors[col] < limit)
                result[col] = np.int32(np.rint(source[col] if known else np.float32(nodata)))
    return surface, error
