"""The pattern of a probe or a reference antenna, in the form that is stored with a run."""

from base64 import b64decode, b64encode
from typing import NamedTuple

import numpy as np

from labctl.physics.waves.range_antenna import RangeAntenna

_VALUE_TYPE = np.dtype("<c8")


class StoredPattern(NamedTuple):
    """A :class:`RangeAntenna` as JSON values, so that a run's folder needs no other file."""

    name: str
    frequencies: tuple[float, ...]
    shape: tuple[int, ...]
    waves: str
    """Little-endian single-precision complex numbers, in Base64."""

    @classmethod
    def of(cls, antenna: RangeAntenna) -> "StoredPattern":
        """Return the stored form of a pattern."""
        text = b64encode(antenna.waves.astype(_VALUE_TYPE).tobytes()).decode()
        return cls(antenna.name, tuple(antenna.frequency.tolist()), antenna.waves.shape, text)

    def antenna(self) -> RangeAntenna:
        """Return the pattern."""
        waves = np.frombuffer(b64decode(self.waves), _VALUE_TYPE).reshape(self.shape)
        return RangeAntenna(self.name, np.array(self.frequencies), waves.astype(complex))
