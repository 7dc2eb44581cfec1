"""Which channel has the microphone."""

import logging

import numpy as np

from noisepost.errors import InputError
from noisepost.sources.audio.recording import Recording

log = logging.getLogger(__name__)

_SUSPECT_DB = 20.0
_DEAD_DB = 40.0
_DEAD_BELOW_DBFS = -80.0


def choose_channel(recording: Recording, wanted: int | None, option: str = "--channel") -> int:
    """`wanted`, or channel 1, or the only live channel. A channel far below another one gets a warning."""
    path, count = recording.path, recording.channels
    if wanted is not None and not 1 <= wanted <= count:
        raise InputError(f"{path} has no channel {wanted}; {option} counts from 1, and the file has {count}")
    channel = wanted or 1
    if count == 1:
        return channel
    levels_db = recording.probe_db()
    loudest = int(levels_db.argmax()) + 1
    own_db, loudest_db = float(levels_db[channel - 1]), float(levels_db.max())
    if not own_db < loudest_db - _SUSPECT_DB:
        if wanted is None:
            log.info("%s: using channel 1 of %d (%s chooses another)", path, count, option)
        return channel
    state = f"{loudest_db - own_db:.0f} dB below" if np.isfinite(own_db) else "silent, unlike"
    dead = levels_db < min(loudest_db - _DEAD_DB, _DEAD_BELOW_DBFS)
    if wanted is None and np.count_nonzero(~dead) == 1:
        log.warning("%s: channel 1 is %s channel %d, so using %s %d", path, state, loudest, option, loudest)
        return loudest
    log.warning(
        "%s: channel %d is %s channel %d; if the microphone is there, give %s %d",
        *(path, channel, state, loudest, option, loudest),
    )
    return channel
