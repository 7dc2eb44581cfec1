"""The trial of a new release, with a power cut at every step. `make test-vm` runs it under real systemd."""

import itertools

import pytest

from deploy.switch import Switch


class PowerCut(BaseException):
    pass


class Machine:
    """Each release behaves as its name says. A start makes a report, and publishes it if it can."""

    def __init__(self, root):
        self.root, self.prefix, self.state = root, root / "opt/noisepost", root / "var/lib/noisepost"
        self.unit = root / "etc/systemd/system/noisepost.service"
        for folder in (self.state, self.unit.parent, *(self.release(name) for name in ("good", "older"))):
            folder.mkdir(parents=True)
        (self.state / "reports").write_text("good\n")
        self.unit.write_text("good")
        (self.prefix / "current").symlink_to(self.release("good"))
        (self.prefix / "previous").symlink_to(self.release("older"))
        self.published, self.time_s, self.runs, self.steps_left = {}, 0.0, 0, -1
        self.start()

    def release(self, name):
        return self.prefix / "releases" / name

    def upgrade(self, name):
        self.release(name).mkdir(exist_ok=True)
        (folder := self.prefix / "upgrade").mkdir()
        (folder / "new").symlink_to(self.release(name))
        (folder / "state").symlink_to(self.state)
        (folder / "new.service").write_text(name)
        return Switch(self.root, self).run()

    def link(self, name):
        return (self.prefix / name).resolve(strict=True).name

    def start(self):
        name, self.running = self.link("current"), None
        self.online = not self.unit.with_name("noisepost.service.d").joinpath("trial.conf").exists()
        if "migrates" in name:
            (self.state / "newer-format").touch()
        elif (self.state / "newer-format").exists():
            return False
        if "exits" in name:
            return False
        self.running, self.runs = name, self.runs + 1
        with (self.state / "reports").open("a") as reports:
            reports.write(f"{name} {self.runs}\n")
        for number, report in enumerate((self.state / "reports").read_text().splitlines()):
            assert not self.online or self.published.setdefault(number, report) == report
        return True

    def systemctl(self, verb, *_):
        self.sync()
        if verb == "stop":
            self.running = None
        return str(self.runs) if verb != "restart" or self.start() else None

    def status(self):
        name = self.running or ""
        if "crashes" in name and self.time_s % 40 > 20:
            self.start()
        return {
            "running": bool(name),
            "LAeq": None if "deaf" in name else 50.0,
            "connected": self.online and "mute" not in name,
            "health": {"problems": ["no card"]},
        }

    def now(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s

    def sync(self):
        self.steps_left -= 1
        if self.steps_left == 0:
            raise PowerCut

    def is_settled_on(self, name):
        assert (self.link("current"), self.running, self.unit.read_text()) == (name, name, name)
        assert self.online and not (self.prefix / "upgrade").exists()
        assert (self.state / "reports").read_text().splitlines() == list(self.published.values())
        return True

    def releases(self):
        return {path.name for path in self.prefix.glob("releases/*")}


def test_a_release_that_measures_stays_and_only_then_are_old_ones_deleted(tmp_path):
    machine = Machine(tmp_path)
    assert machine.upgrade("migrates") and machine.is_settled_on("migrates")
    assert (machine.link("previous"), machine.releases()) == ("good", {"good", "migrates"})


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("exits", "did not start"),
        ("migrates-and-exits", "did not start"),
        ("migrates-deaf", "measures nothing (no card)"),
        ("crashes", "started and then stopped"),
        ("mute", "does not reach the broker"),
    ],
)
def test_two_bad_releases_in_a_row_leave_the_good_ones_and_their_state(tmp_path, name, reason):
    machine = Machine(tmp_path)
    for number in range(2):
        assert not machine.upgrade(f"{name}-{number}") and machine.is_settled_on("good")
        assert reason in (machine.prefix / "last-upgrade").read_text()
    assert (machine.link("previous"), machine.releases()) == ("older", {"good", "older"})


def test_going_back_to_a_release_that_refuses_the_state_is_undone_and_deletes_nothing(tmp_path):
    machine = Machine(tmp_path)
    machine.upgrade("migrates")
    assert not machine.upgrade("good") and machine.is_settled_on("migrates")
    assert machine.releases() == {"good", "migrates"}


def test_a_release_that_measures_is_better_than_an_old_one_that_no_longer_can(tmp_path):
    machine = Machine(tmp_path)
    assert not machine.upgrade("migrates-mute") and machine.is_settled_on("migrates-mute")
    assert "stays, although it does not reach the broker" in (machine.prefix / "last-upgrade").read_text()


@pytest.mark.parametrize("name", ["migrates", "migrates-deaf", "mute"])
def test_a_power_cut_at_any_step_ends_on_a_working_release_with_every_report_kept(tmp_path, name):
    for steps in itertools.count(1):
        machine = Machine(tmp_path / str(steps))
        machine.steps_left = steps
        try:
            machine.upgrade(name)
            break
        except PowerCut:
            machine.start()
        if (machine.prefix / "upgrade").exists():
            Switch(machine.root, machine).run()
        live = machine.link("current")
        assert live in ("good", "migrates") and machine.is_settled_on(live), steps
    assert steps > 15
