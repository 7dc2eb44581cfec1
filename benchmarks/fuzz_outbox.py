"""Damages an outbox at random. It must open, take reports, give no wrong one, and repeat no number.

python -m benchmarks.fuzz_outbox [ROUNDS]
"""

import argparse
import json
import logging
import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from noisepost.errors import InputError
from noisepost.reports import encode
from noisepost.terminal.delivery.archive import FILE_NAME, read_reports
from noisepost.terminal.delivery.outbox import Outbox, RetentionConfig
from tests.support.delivery import report


def damage(raw, chance):
    raw = bytearray(raw)
    for _ in range(chance.choice((1, 1, 3, 30))):
        page = chance.randrange(len(raw) // 1024) * 1024
        at = page + chance.choice(
            (chance.randrange(1024), chance.randrange(128), 1023 - chance.randrange(64))
        )
        noise = chance.randbytes(chance.choice((1, 1, 4, 512)))
        raw[at : at + len(noise)] = noise
    return raw[: chance.randrange(len(raw))] if chance.random() < 0.1 else raw


def trial(state, originals):
    with Outbox(state, "elm", RetentionConfig(max_age="5h")) as outbox:
        assert all(0 < end_s - start_s <= 2 * 86400 for start_s, end_s in outbox.spans(0))
        for key in outbox.unsent(99):
            payload = outbox.payload(key)
            assert payload in (None, originals[key]), json.loads(payload)["seq"]
        for index in range(30, 33):
            new = outbox.add(report(index))
            assert (new.stream, new.seq) not in originals
    assert list(read_reports(state))[-1] == new
    return "set aside" if list(state.glob("*corrupt*")) else "kept"


def main(rounds):
    logging.disable()
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder) / "state"
        with Outbox(state, "elm") as outbox:
            reports = [outbox.add(report(index, values=index % 3 * 10)) for index in range(30)]
            outbox.checkpoint(b"piece")
        originals = {(one.stream, one.seq): encode(one) for one in reports}
        sound = (state / FILE_NAME).read_bytes()
        for seed in range(rounds):
            shutil.rmtree(state)
            state.mkdir()
            (state / FILE_NAME).write_bytes(damage(sound, random.Random(seed)))
            try:
                outcomes[trial(state, originals)] += 1
            except Exception as error:
                newer = isinstance(error, InputError) and "newer" in str(error)
                outcomes["taken for a newer version" if newer else f"FAILED with seed {seed}: {error!r}"] += 1
    print(*(f"{count:6} {outcome}" for outcome, count in outcomes.items()), sep="\n")
    return any("FAILED" in outcome for outcome in outcomes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int, nargs="?", default=3000)
    sys.exit(main(parser.parse_args().cases))
