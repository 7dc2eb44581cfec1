"""Under-voltage is latched and counted, although the kernel shows each dip for two seconds only."""

from tests.support.terminal import World


def alarm(world, low):
    folder = world.folder / "sys/class/hwmon/hwmon1"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "name").write_text("rpi_volt\n")
    (folder / "in0_lcrit_alarm").write_text(f"{low:d}\n")


def dip(world, seconds=2):
    alarm(world, True)
    yield from world.levels(seconds, sd_db=2)
    alarm(world, False)
    yield from world.levels(5, sd_db=2)


def supply(world):
    health = world.ask().health
    return health.under_voltage, health.under_voltage_count, sum("supply" in one for one in health.problems)


def test_each_dip_counts_once_and_stays_a_problem_for_a_day(tmp_path):
    def script():
        yield from world.levels(3)
        assert supply(world) == (False, 0, 0)
        for seconds in (2, 9, 2):
            yield from dip(world, seconds)
        assert supply(world) == (True, 3, 1)
        world.tick(86400)
        yield from world.away(1)
        assert supply(world) == (False, 3, 0)

    alarm(world := World(tmp_path), False)
    world.run(script())


def test_the_count_outlasts_the_service_but_not_the_boot(tmp_path):
    def dips():
        yield from dip(world)
        yield from dip(world)
        yield from world.stop()

    def look():
        yield from world.levels(1)
        seen.append(supply(world))

    world, seen = World(tmp_path), []
    alarm(world, False)
    world.run(dips())
    world.run(look())
    world.reboot(60)
    world.run(look())
    assert seen == [(True, 2, 1), (False, 0, 0)]


def test_a_computer_that_cannot_tell_says_so(tmp_path):
    def script():
        yield from world.levels(1)
        assert supply(world) == (None, None, 0)

    (world := World(tmp_path)).run(script())
