"""Puts a new release on trial, and goes back to the old one unless the new one starts and measures.

install.sh leaves the release in /opt/noisepost/upgrade, and noisepost-switch.service runs this with the
system's Python, so it depends on neither release. Each phase is written down before it begins, and can be
run twice: after a power cut the next boot takes it up again.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

SERVICE = "noisepost.service"
NO_NETWORK = "# While a new release is on trial.\n[Service]\nPrivateNetwork=yes\n"
HOLD_S = 30.0
"""A release must measure for this long in one run, which takes it past a checkpoint."""
PATIENCE_S = 90.0
SETTLE_S, POLL_S = 5.0, 15.0


class System:
    """The running machine."""

    def systemctl(self, *words: str) -> str | None:
        """The output; None if it failed."""
        done = subprocess.run(["systemctl", *words], capture_output=True, text=True, check=False)
        return None if done.returncode else done.stdout

    def status(self) -> dict:
        """`noisepost status` of the live release; empty if it has no answer."""
        command = ["/usr/local/bin/noisepost", "status", "--json"]
        try:
            return json.loads(subprocess.run(command, capture_output=True, timeout=120, check=False).stdout)
        except (ValueError, subprocess.TimeoutExpired):
            return {}

    now = staticmethod(time.monotonic)
    sleep = staticmethod(time.sleep)
    sync = staticmethod(os.sync)


class Switch:
    def __init__(self, root: Path, system: System) -> None:
        self.system = system
        self.prefix = root / "opt/noisepost"
        self.folder = self.prefix / "upgrade"
        self.unit = root / "etc/systemd/system" / SERVICE
        self.no_network = self.unit.with_name(f"{SERVICE}.d") / "trial.conf"
        self.outcome = self.prefix / "last-upgrade"
        self.new, self.state = (self.folder / "new").readlink(), (self.folder / "state").readlink()

    def run(self) -> bool:
        """True if the new release stays."""
        phase = self._read("phase")
        if phase == "offline":
            self._note("fault", "the machine stopped during its trial")
        elif not phase:
            phase = self._try_offline()
        if phase == "offline":
            phase = self._restore_state()
        if phase == "online":
            if not (fault := self._start_and_watch(must_connect=bool(self._read("connected")))):
                return self._keep()
            self._note("fault", fault)
            self._note("phase", "back")
        return self._go_back()

    def _try_offline(self) -> str:
        """With no network nothing that it makes is published, so the state can be put back as it was."""
        if self.system.status().get("connected"):
            self._note("connected", "yes")
        self._link(self.folder / "old", (self.prefix / "current").readlink())
        shutil.copy(self.unit, self.folder / "old.service")
        self.no_network.parent.mkdir(exist_ok=True)
        self.no_network.write_text(NO_NETWORK)
        self.system.systemctl("stop", SERVICE)
        shutil.rmtree(self.folder / "snapshot", ignore_errors=True)
        if error := _copy(self.state, self.folder / "snapshot"):
            shutil.rmtree(self.folder / "snapshot", ignore_errors=True)
            self._note("fault", f"the state could not be copied first ({error})")
            return self._note("phase", "back")
        self._note("phase", "offline")
        self._make_live("new")
        if fault := self._start_and_watch(must_connect=False):
            self._note("fault", fault)
            return "offline"
        return self._note("phase", "online")

    def _restore_state(self) -> str:
        self.system.systemctl("stop", SERVICE)
        self._make_live("old")  # First, or a boot in between would let the new one at the state again.
        for path in self.state.iterdir():
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        if error := _copy(self.folder / "snapshot", self.state):
            raise OSError(f"cannot put the state back from {self.folder / 'snapshot'}: {error}")
        self._note("restored", "yes")
        return self._note("phase", "back")

    def _go_back(self) -> bool:
        fault = self._read("fault")
        self._make_live("old")
        if not self._restart() and (self.folder / "snapshot").exists() and not self._read("restored"):
            self._make_live("new")
            self._link(self.prefix / "previous", (self.folder / "old").readlink())
            self._restart()
            self._finish(f"{self.new} stays, although {fault}: the release before it cannot use its state")
            return False
        if self.new.parent == self.prefix / "releases" and self.new not in self._in_use():
            shutil.rmtree(self.new, ignore_errors=True)
        self._finish(f"went back to {(self.folder / 'old').readlink()} from {self.new}, because {fault}")
        return False

    def _keep(self) -> bool:
        self._link(self.prefix / "previous", (self.folder / "old").readlink())
        for release in set(self.prefix.glob("releases/*")) - self._in_use():
            shutil.rmtree(release, ignore_errors=True)
        self._finish(f"{self.new} is live and measures")
        return True

    def _start_and_watch(self, must_connect: bool) -> str | None:
        """What is wrong with the live release, if anything."""
        if not self._restart():
            return "it did not start"
        began_s, run, good_s = self.system.now(), self._run_id(), None
        self.system.sleep(SETTLE_S)
        while True:
            status = self.system.status()
            now_s, fault = self.system.now(), _fault_in(status, must_connect)
            if self._run_id() != run:
                return "it started and then stopped"
            if fault and now_s - began_s > PATIENCE_S:
                return fault
            good_s = None if fault else now_s if good_s is None else good_s
            if good_s is not None and now_s - good_s >= HOLD_S:
                return None
            self.system.sleep(POLL_S)

    def _restart(self) -> bool:
        if self._read("phase") != "offline":
            self.no_network.unlink(missing_ok=True)
        self.system.systemctl("daemon-reload")
        return self.system.systemctl("restart", SERVICE) is not None

    def _run_id(self) -> str | None:
        return self.system.systemctl("show", "--property=InvocationID,MainPID", SERVICE)

    def _make_live(self, which: str) -> None:
        """A release comes with its unit, which may be what is broken."""
        self._write(self.unit, (self.folder / f"{which}.service").read_text())
        self._link(self.prefix / "current", (self.folder / which).readlink())

    def _in_use(self) -> set[Path]:
        links = (self.prefix / "current", self.prefix / "previous")
        return {link.readlink() for link in links if link.is_symlink()}

    def _finish(self, outcome: str) -> None:
        print(outcome, flush=True)
        self._write(self.outcome, outcome + "\n")
        finished = self.prefix / "finished"
        shutil.rmtree(finished, ignore_errors=True)
        shutil.rmtree(self.folder.rename(finished))
        self.system.sync()

    def _read(self, name: str) -> str:
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def _note(self, name: str, text: str) -> str:
        self._write(self.folder / name, text)
        return text

    def _write(self, path: Path, text: str) -> None:
        draft = path.with_name(f".{path.name}.new")
        draft.write_text(text)
        self._replace(draft, path)

    def _link(self, path: Path, target: Path) -> None:
        draft = path.with_name(f".{path.name}.new")
        draft.unlink(missing_ok=True)
        draft.symlink_to(target)
        self._replace(draft, path)

    def _replace(self, draft: Path, path: Path) -> None:
        self.system.sync()
        draft.replace(path)
        self.system.sync()


def _fault_in(status: dict, must_connect: bool) -> str | None:
    if not status.get("running"):
        return "it does not answer `noisepost status`"
    if status.get("LAeq") is None:
        problems = "; ".join(status.get("health", {}).get("problems", []))
        return f"it measures nothing ({problems or 'it names no problem'})"
    if must_connect and not status.get("connected"):
        return "it does not reach the broker, which the release before it did"
    return None


def _copy(source: Path, target: Path) -> str:
    """Copy a folder's contents with their owners. The error, if there is one."""
    done = subprocess.run(["cp", "-aT", source.resolve(), target.resolve()], capture_output=True, check=False)
    return (done.stderr.decode().strip() or "cp failed") if done.returncode else ""


if __name__ == "__main__":
    sys.exit(not Switch(Path("/"), System()).run())
