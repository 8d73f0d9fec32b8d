"""Deciding what each band of a gridded scene is, and how its stored values become physical ones."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from landstream.common.arrays import NODATA, SCALE, Array, quantise
from landstream.common.hrlc import POLARISATIONS
from landstream.common.scenes import FLAG_ROLES, MASK, SCL, Band
from landstream.common.settings.sources import Source
from landstream.common.tables import column_key
from landstream.services.ingest import backscatter, sensors
from landstream.services.ingest.rasters import Raster, UnreadableError, Variable
from landstream.services.ingest.sensors import IGNORED, INDEX_ROLES, Sensor

_PLACEHOLDER = re.compile(r"|(band|layer)_?[1-9]?|gr[ae]y|(band_)?data|xarray_dataarray_variable")
_USUAL_FILLS = (-9999, -32768, 65535)
_SAMPLE_SIZE = 1000


def band_names(raster: Raster, file_stem: str) -> list[str]:
    """Empty where a band has no real name. A lone band without one goes by its file's name."""
    names = ["" if _PLACEHOLDER.fullmatch(column_key(v.name)) else v.name for v in raster.variables]
    numbered = [f"band{number}" for number in range(1, len(names) + 1)]
    if [column_key(variable.name).replace("_", "") for variable in raster.variables] == numbered:
        names = [""] * len(names)
    return [file_stem] if names == [""] else names


def mask_band(raster: Raster, names: list[str], file_stem: str) -> Band:
    likely = [i for i, name in enumerate(names) if sensors.mentions("mask|cloud|clm|cloudmask|fmask|scl", name)]
    if len(names) > 1 and len(likely) != 1:
        raise UnreadableError(f"a mask needs one band, or one that is named as the mask, but it has {len(names)}")
    index = likely[0] if likely else 0
    is_scl = sensors.role_of(names[index], None) == SCL or sensors.role_of(file_stem, None) == SCL
    return Band(index, SCL if is_scl else MASK, nodata=raster.variables[index].nodata)


def scene_bands(raster: Raster, names: list[str], file_stem: str, sensor: Sensor | None, source: Source) -> list[Band]:
    roles = _stated_roles(names, sensor, source) or _detected_roles(names, file_stem, sensor)
    used = [role for role in roles if role != IGNORED]
    if repeated := sorted({role for role in used if used.count(role) > 1}):
        raise UnreadableError(f"more than one of its bands reads as {repeated[0]}; set bands for the source")
    bands = [
        Band(index, role) if role in FLAG_ROLES else _scaled(raster, Band(index, role), file_stem, sensor, source)
        for index, role in enumerate(roles)
        if role != IGNORED
    ]
    check_offset(raster, bands)
    return bands


def _stated_roles(names: list[str], sensor: Sensor | None, source: Source) -> list[str] | None:
    def meaning(word: str) -> str:
        role = MASK if word.lower() == MASK else sensors.role_of(word, sensor)
        return column_key(word) if role is None else role

    if source.bands is None:
        return None
    if isinstance(source.bands, list):
        if len(source.bands) != len(names):
            raise UnreadableError(f"it has {len(names)} bands, but the source lists {len(source.bands)}")
        return [meaning(word) for word in source.bands]
    words = {re.escape(column_key(name)): word for name, word in source.bands.items()}
    return [
        next((meaning(word) for key, word in words.items() if sensors.mentions(key, column_key(name))), IGNORED)
        for name in names
    ]


def _detected_roles(names: list[str], file_stem: str, sensor: Sensor | None) -> list[str]:
    if sensor and not any(names) and len(names) == len(sensor.bands):
        return list(sensor.bands.values())
    roles = [sensors.role_of(name, sensor) for name in names]
    if any(role and role not in FLAG_ROLES for role in roles):
        return [role or IGNORED for role in roles]
    # Nothing is known of these bands, but a classifier can still learn from them.
    return [
        role
        if role is not None
        else sensors.band_number(name)
        or (column_key(name) if name != file_stem else _abbreviation(name))
        or f"band{number}"
        for number, (name, role) in enumerate(zip(names, roles, strict=True), 1)
    ]


def _abbreviation(file_stem: str) -> str:
    """The last word in capitals, such as LAI, so that the files of different quantities stay different bands."""
    words = re.findall(r"(?<![A-Za-z\d])[A-Z]{2,6}(?![A-Za-z\d])", file_stem)
    return str(words[-1]).lower() if words else ""


def _scaled(raster: Raster, band: Band, file_stem: str, sensor: Sensor | None, source: Source) -> Band:
    variable = raster.variables[band.index]
    nodata = source.nodata if source.nodata is not None else variable.nodata
    if nodata is None and _is_reflectance(band):
        nodata = 0
    band = replace(band, nodata=nodata, offset=variable.offset)
    if band.role in POLARISATIONS:
        offset = band.offset if source.offset is None else source.offset
        band = replace(band, scale=source.scale or variable.scale, offset=offset)
        return backscatter.in_decibels(band, _sample(raster, band), np.dtype(variable.dtype).kind in "iu")
    rule = sensor.scaled if sensor and sensor.scaled and sensors.mentions(sensor.scaled["when"], file_stem) else None
    if source.scale is not None:
        band = replace(band, scale=source.scale)
    elif variable.scale != 1:
        # MODIS states the factor to divide by.
        band = replace(band, scale=1 / variable.scale if variable.scale >= 100 else variable.scale)
    elif rule and _is_reflectance(band) and variable.dtype == "uint16":
        band = replace(band, scale=rule["scale"], offset=rule["offset"], nodata=rule["nodata"])
    else:
        band = replace(band, scale=_guess_scale(raster, band, variable))
    return band if source.offset is None else replace(band, offset=source.offset)


def _is_reflectance(band: Band) -> bool:
    return sensors.is_known(band.role) and band.role not in INDEX_ROLES and band.role not in FLAG_ROLES


def _guess_scale(raster: Raster, band: Band, variable: Variable) -> float:
    dtype = np.dtype(variable.dtype)
    if dtype.kind == "c":
        raise UnreadableError("it holds complex numbers")
    if dtype.kind != "f":
        return 1 / 255 if dtype.itemsize == 1 else 1 / SCALE
    values = _sample(raster, band)
    if not values.size or np.percentile(np.abs(values), 90) <= 2:
        return 1.0
    is_decibels = not sensors.is_known(band.role) and -60 < np.median(values) < 0
    if not sensors.is_known(band.role) and not is_decibels and np.percentile(np.abs(values), 90) <= 100:
        # Such a quantity may lie under 2 on other dates, and would be stored in other units there.
        raise UnreadableError(f"the scale of {band.role} is unclear; set a scale that brings its values within -3 to 3")
    return 0.01 if is_decibels else 1 / SCALE


def _sample(raster: Raster, band: Band) -> Array:
    """Some valid stored values, from as little of the file as yields enough."""
    found = [np.empty(0)]
    for values in _valid_blocks(raster, band):
        found.append(values[values != 0])
        if sum(part.size for part in found) >= _SAMPLE_SIZE:
            break
    return np.concatenate(found)


def _valid_blocks(raster: Raster, band: Band) -> Iterator[Array]:
    for step in range(max(len(raster.times), 1)):
        for window in raster.grid.window.blocks(512, 512):
            [(values, unmasked)] = raster.read([band.index], step, window)
            yield values[_validity(values, unmasked, band)]


def check_offset(raster: Raster, bands: list[Band]) -> None:
    """An offset that the provider has already removed turns dark surfaces negative."""
    for band in bands:
        if band.offset < 0 and band.role in ("green", "red"):
            reflectance = _sample(raster, band) * band.scale + band.offset
            if reflectance.size and np.mean(reflectance < -0.02) > 0.25:
                raise UnreadableError(
                    f"with its offset of {band.offset:g}, much of its {band.role} band is negative; "
                    "if the offset was already applied, set offset = 0 for the source"
                )


def _validity(values: Array, unmasked: Array | None, band: Band) -> Array:
    valid = np.ones(values.shape, bool) if unmasked is None else unmasked.copy()
    if values.dtype.kind == "f":
        valid &= np.abs(values) < 1e9
    for fill in (band.nodata, *_USUAL_FILLS):
        if fill is not None and (values.dtype.kind == "f" or float(fill).is_integer()):
            valid &= values != (fill if values.dtype.kind == "f" else int(fill))
    return valid


def decode(values: Array, unmasked: Array | None, band: Band) -> tuple[Array, Array]:
    """A band in the project's units, and where it is valid. Flags keep their own values."""
    if band.role in FLAG_ROLES:
        flags = np.ceil(np.abs(np.nan_to_num(values, nan=255))) if values.dtype.kind == "f" else values
        flags = np.abs(flags.astype(np.int64)).clip(max=2**31 - 1)
        # Many masks declare 0 as no data, and mean clear by it.
        return flags, values != band.nodata if band.nodata else np.ones(values.shape, bool)
    valid = _validity(values, unmasked, band)
    values = backscatter.logarithm(values) if band.is_logarithmic else values
    factor = band.scale * SCALE
    if band.offset == 0 and abs(factor - 1) < 1e-6 and values.dtype.kind in "iu":
        stored = values if values.dtype == np.int16 else values.clip(None, 32767).astype(np.int16)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            stored = quantise(values.astype(np.float64) * factor + band.offset * SCALE)
    return stored, valid & (stored != NODATA)
