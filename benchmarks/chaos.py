"""Delivery under abuse, with real processes and a default Mosquitto on loopback. It takes about 25 minutes.

make chaos ARGS="[SCENARIO...] [--kills 200] [--small-disk FOLDER]"
"""

import argparse
import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from noisepost.mqtt import MqttConfig
from noisepost.reports import Live
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.times import utc
from tests.support import chaos
from tests.support.broker import Mosquitto
from tests.support.delivery import report


def open_interval(folder):
    """Terminals with a long interval are killed at ages that span a whole cycle of checkpoints."""
    ages_s = range(66, 94, 3)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        posts, began = [], []
        for age_s in ages_s:
            posts.append(stack.enter_context(chaos.Post(folder, broker.url, f"at-{age_s}", "24h")))
            posts[-1].wait_until_it_says("is measuring")
            began.append(time.monotonic())
        lived_s = []
        for post, start, age_s in zip(posts, began, ages_s, strict=True):
            time.sleep(max(0, start + age_s - time.monotonic()))
            lived_s.append(time.monotonic() - start)
            post.kill()
        losses_s = []
        for post, age_s in zip(posts, lived_s, strict=True):
            post.config.write_text(post.config.read_text() + 'duration = "1s"\n')  # Its end makes a report.
            post.start()
            assert post.wait() == 0, post.said
            losses_s.append(age_s + 1 - sum(kept["measured_s"] for kept in post.kept))
    assert max(losses_s) <= 60, losses_s
    return {"least lost, s": round(min(losses_s), 1), "most lost, s": round(max(losses_s), 1)}


def cost(folder):
    """The outbox and the uplink alone: a week's writes, and CPU time at rest and with the live level."""

    def written_bytes():
        return int(Path("/proc/self/io").read_text().partition("\nwrite_bytes:")[2].split()[0])

    def megabytes_of(day):
        """Checkpoints are as large as a busy street's, and as uneven, since that scatters their pages."""
        before, chance = written_bytes(), random.Random(day)
        for index in range(96 * day, 96 * (day + 1)):
            for _ in range(36):
                outbox.checkpoint(chance.randbytes(chance.randint(4200, 4600)))
            outbox.add(report(index, values=900))
            uplink.wait_drained(60)
            outbox.save()
        return round((written_bytes() - before) / 1e6, 1)

    def percent_of_a_core(each_second):
        before = time.process_time()
        for _ in range(20):
            each_second()
            time.sleep(1)
        return round((time.process_time() - before) / 20 * 100, 3)

    with (
        Mosquitto(folder / "broker") as broker,
        chaos.server_in(folder, broker),
        Outbox(folder, "elm") as outbox,
    ):
        uplink = Uplink(MqttConfig(url=broker.url), outbox)
        uplink.start()
        figures = {
            "MB written on each day": [megabytes_of(day) for day in range(7)],
            "% of a core at rest": percent_of_a_core(lambda: None),
            "% with the live level": percent_of_a_core(
                lambda: uplink.live(Live(utc(time.time()), 50.0, 55.0))
            ),
        }
        uplink.stop()
    return figures


def in_a_city(scenario, **options):
    def run(folder):
        with chaos.guarded_broker(folder) as broker, chaos.server_in(folder, broker) as server:
            return scenario(folder, broker, server, reports=10, **options)

    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="default: all")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--small-disk", type=Path, help="an empty file system of up to 64 MB, to be filled")
    options = parser.parse_args()
    scenarios = {
        "kills": lambda folder: chaos.kills(folder, options.kills, 1.5, ("1s", "10s"), options.seed),
        "commands": lambda folder: chaos.kills(
            folder, options.kills // 3, 4.0, ("1s", "10s"), options.seed, commands=True
        ),
        "clips": lambda folder: chaos.kills(
            folder, options.kills // 3, 4.0, ("1s", "10s"), options.seed, commands=True, clips=True
        ),
        "open-interval": open_interval,
        "backlog": chaos.backlog,
        "slow-backlog": lambda folder: chaos.backlog(folder, bytes_per_s=125_000),
        "restore": lambda folder: chaos.backlog(folder, restored=True),
        "full-disk": in_a_city(chaos.full_disk, small_disk=options.small_disk),
        "corrupt-state": in_a_city(chaos.corrupt_state),
        "denial": in_a_city(chaos.denial),
        "cost": cost,
    }
    if set(options.scenarios) - set(scenarios):
        parser.error(f"the scenarios are {', '.join(scenarios)}")
    for name in options.scenarios or scenarios:
        with tempfile.TemporaryDirectory() as folder:
            figures = scenarios[name](Path(folder))
        print(name, *(f"  {what}: {figure}" for what, figure in figures.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
