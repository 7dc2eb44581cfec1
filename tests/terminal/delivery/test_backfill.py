"""The repair of gaps, against a simulated server that reads a queue in order."""

import random
from collections import Counter, deque

import pytest

from noisepost.terminal.delivery.backfill import WINDOW, Repair
from noisepost.terminal.delivery.bookkeeping import merged, without

TICK_S = 0.1


def simulate(sent, queued, have=(), *, per_tick=20, loses=lambda seq: False, duration_s=600, others=0):
    """What is sent again, and what the server has at the end. None in the queue is a status."""
    repair, again, have = Repair(), Counter(), set(have)
    queue = deque([None, *["other"] * others, *queued])
    for tick in range(round(duration_s / TICK_S)):
        now = tick * TICK_S
        batch = [queue.popleft() for _ in range(min(per_tick, len(queue)))]
        batch = [seq for seq in batch if seq is None or (seq != "other" and not loses(seq))]
        have.update(filter(None, batch))
        if batch:
            window = repair.answered(without([(1, sent)], merged((seq, seq) for seq in have)), sent, now)
            assert len(window) <= WINDOW
            again.update(window)
            queue.extend(window)
        if len(have) == sent:
            break
        if now >= repair.ask_at():
            repair.asked(now)
            queue.append(None)
    return again, have


@pytest.mark.parametrize("others", [0, 500])
def test_reports_in_the_queue_of_a_slow_server_are_not_sent_again(others):
    again, have = simulate(1000, range(1, 1001), per_tick=1, others=others)
    assert (again, len(have)) == ({}, 1000)


def test_only_what_the_queue_dropped_is_sent_again_and_only_once():
    dropped = {3, 500, *range(700, 900), 1000}
    again, have = simulate(1000, [seq for seq in range(1, 1001) if seq not in dropped], per_tick=2)
    assert (again, len(have)) == (dict.fromkeys(dropped, 1), 1000)


def test_a_month_is_repaired_at_the_servers_pace():
    _, have = simulate(2880, [], per_tick=50, duration_s=10)
    assert len(have) == 2880


def test_repairs_that_are_lost_themselves_are_repaired():
    chance = random.Random(1)
    _, have = simulate(500, [], loses=lambda seq: chance.random() < 0.2, duration_s=3600)
    assert len(have) == 500


def test_reports_that_never_get_through_hold_up_nothing_and_are_tried_ever_more_rarely():
    again, have = simulate(200, [], loses=lambda seq: seq <= 60, duration_s=3600)
    assert have == set(range(61, 201))
    assert again[1] < 10
