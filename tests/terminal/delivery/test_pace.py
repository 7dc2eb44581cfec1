"""What a lasting fault costs on a metered link, over a simulated day."""

import pytest

from noisepost.reports import Ack
from noisepost.terminal.delivery.dispatch import Dispatcher
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.pace import METERED
from tests.support.delivery import report

HALF_HOURS = 48
AT_FIRST = 15
"""Tries while the waits grow."""


def day(tmp_path, *, refusal=None, server=False):
    """How often one report that never arrives is sent, and how often the server is asked."""
    sent = asked = 0
    with Outbox(tmp_path, "elm") as outbox:
        outbox.add(report(0))
        nothing = Ack(schema=1, stream=outbox.stream, have=[])
        dispatcher = Dispatcher(outbox)
        dispatcher.set_pace(METERED, 200)
        dispatcher.acknowledged(nothing, retained=False, now=0)
        for now in range(0, 86400, 10):
            for parcel in list(dispatcher.parcels(20, now)):
                sent, parcel.refusal = sent + 1, refusal
                dispatcher.returned(parcel, now)
            if dispatcher.questions(now):
                asked += 1
                if server:
                    dispatcher.acknowledged(nothing, retained=False, now=now)
    return sent, asked


@pytest.mark.parametrize(
    ("fault", "most_sent"),
    [({}, 1), ({"refusal": "Not authorized"}, HALF_HOURS + AT_FIRST), ({"server": True}, 2 * AT_FIRST)],
    ids=["the server is away", "the broker denies reports", "reports vanish"],
)
def test_a_lasting_fault_is_tried_again_about_every_half_hour_at_most(tmp_path, fault, most_sent):
    sent, asked = day(tmp_path, **fault)
    assert 1 <= sent <= most_sent and asked <= HALF_HOURS + AT_FIRST
    assert sent + asked > AT_FIRST
