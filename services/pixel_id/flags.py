"""From masks and scene classifications to pixel states."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import maximum_filter

from landstream.common.arrays import Array
from landstream.common.states import UNIDENTIFIED, State


def states_of(flags: Array, values: Mapping[str, Sequence[int]], otherwise: str) -> Array:
    """uint8 states for integer flags, given each state's values by its lower-case name. Negative flags say nothing."""
    states = np.full(flags.shape, State[otherwise.upper()], np.uint8)
    for name, listed in values.items():
        states[np.isin(flags, listed)] = State[name.upper()]
    states[flags < 0] = UNIDENTIFIED
    return states


def buffer_clouds(states: Array, width: int) -> Array:
    """Turn clear pixels within `width` pixels of cloud, diagonals included, into cloud, and likewise for shadow."""
    buffered = states.copy()
    clear = (states >= State.CLEAR_LAND) & (states <= State.CLEAR_SNOW_ICE)
    for state in (State.CLOUD_SHADOW, State.CLOUD):
        if width and (found := states == state).any():
            buffered[clear & maximum_filter(found, 2 * width + 1, mode="constant")] = state
    return buffered
