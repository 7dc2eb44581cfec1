"""Gives a cloned card its own name, keys and state, from noisepost-card.toml on the boot partition.

noisepost-first-boot.service runs this with the live release's Python, before the terminal starts. While
/etc/noisepost/unnamed exists the terminal does not start, so a clone never reports under another's name.
"""

import itertools
import os
import re
import shutil
import subprocess
import sys
import unicodedata
import uuid
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path

import tomlkit

from noisepost import settings
from noisepost.errors import InputError
from noisepost.terminal.config import Config, load_config

CARD = "noisepost-card.toml"
RESULT = "noisepost-card-result.txt"
_OWN_KEYS = ("password_file", "cert_file", "key_file")
_OF_THE_CHAIN = (("microphone", "response"), ("microphone", "noise_floor_db"), ("source", "full_scale_db"))


class Card:
    def __init__(self, root: Path) -> None:
        self.root, self.boot = root, root / "boot/firmware"
        self.folder = root / "etc/noisepost"
        self.config, self.unnamed = self.folder / "noisepost.toml", self.folder / "unnamed"

    def take_up(self) -> bool:
        """Apply the card's file, and say on the boot partition what came of it. True if it has a new name."""
        try:
            renamed, lines = self._apply()
        except (InputError, OSError) as error:
            state = "does not measure until it has a name" if self.unnamed.exists() else "is as it was"
            self._tell([f"Error: {error}", f"The terminal {state}. Mend {CARD}, and boot again."])
            raise
        self._tell(lines)
        return renamed

    def _apply(self) -> tuple[bool, list[str]]:
        was_named, before = not self.unnamed.exists(), load_config(self.config)
        self.unnamed.touch()
        path, wishes = self._read()
        renamed = not was_named or wishes.get("terminal") != before.terminal
        if not renamed:
            self.unnamed.unlink()
        if "terminal" not in wishes:
            raise InputError(f'{CARD} names no terminal; begin it with a line like terminal = "elm-street"')
        hostname = wishes.pop("hostname", None)
        if hostname is not None and (not hostname or hostname != _hostname(str(hostname))):
            raise InputError("`hostname` may have only small letters, digits and hyphens, 63 at most")
        used, files = self._files(wishes)
        document = tomlkit.parse(settings.read_text(self.config))
        if renamed and before.mqtt and before.mqtt.username == before.terminal:
            document["mqtt"]["username"] = wishes["terminal"]
        _merge(document, wishes)
        after = self._install(tomlkit.dumps(document), files)
        lines = [f"This card is now the terminal {after.terminal}."]
        if renamed:
            self._drop_old_keys(before, after)
            lines += [*self._set_state_aside(after.state_dir), *_inherited(document, wishes)]
            self._rename_machine(hostname or _hostname(after.terminal) or "noisepost")
        os.sync()
        self.unnamed.unlink(missing_ok=True)
        os.sync()
        # Anyone who holds the card can read this partition. A half-erased file must not be read again.
        for file in (path.rename(self.boot / "noisepost-card.used"), *used):
            _erase(file)
        return renamed, lines

    def _read(self) -> tuple[Path, dict]:
        """An editor may have added .txt, which Windows then hides."""
        path = next((path for name in (CARD, f"{CARD}.txt") if (path := self.boot / name).exists()), None)
        if not path:
            raise InputError(f"the boot partition has no {CARD}")
        return path, settings.load(path, dict)

    def _files(self, wishes: dict) -> tuple[set[Path], dict[str, bytes]]:
        """The files on the boot partition that the settings name, and all new files by their name."""
        used = set()
        for table in filter(lambda table: isinstance(table, dict), wishes.values()):
            for key, name in table.items():
                if not (key.endswith("_file") or key == "response") or not isinstance(name, str):
                    continue
                if "/" not in name and name != self.config.name and (self.boot / name).is_file():
                    used.add(self.boot / name)
                elif key in _OWN_KEYS or not (self.folder / name).is_file():
                    raise InputError(f"`{key}` is {name!r}; put a file of that name beside {CARD}")
        files = {path.name: path.read_bytes() for path in used}
        if isinstance(mqtt := wishes.get("mqtt"), dict) and "password" in mqtt:
            if not isinstance(mqtt["password"], str):
                raise InputError("put the password in quotes")
            files["mqtt.password"] = f"{mqtt.pop('password')}\n".encode()
            mqtt["password_file"] = "mqtt.password"
        return used, files

    def _install(self, text: str, files: dict[str, bytes]) -> Config:
        draft = self._write(".draft.toml", text.encode())
        try:
            config = load_config(draft)
        except InputError as error:
            draft.unlink()
            raise InputError(str(error).replace(str(draft), CARD)) from None
        for name, content in files.items():
            self._write(name, content)
        os.sync()
        draft.replace(self.config)
        return config

    def _write(self, name: str, content: bytes) -> Path:
        """The folder gives it the service's group, and keeps others out."""
        (path := self.folder / name).write_bytes(content)
        path.chmod(0o640)
        return path

    def _drop_old_keys(self, before: Config, after: Config) -> None:
        def keys(config: Config) -> set[Path]:
            return {getattr(config.mqtt, key, None) for key in _OWN_KEYS} - {None}

        for path in keys(before) - keys(after):
            if path.parent == self.folder:
                path.unlink(missing_ok=True)

    def _set_state_aside(self, state: Path) -> Iterator[str]:
        """It is another terminal's, with its stream and calibration. It may be the only copy, so it stays."""
        if state.is_dir() and (contents := list(state.iterdir())):
            names = (state.with_name(f"{state.name}.before-{n}") for n in itertools.count(1))
            (aside := next(name for name in names if not name.exists())).mkdir(mode=0o700)
            for path in contents:
                shutil.move(path, aside)
            yield f"The state that it was cloned with is in {aside}; you may delete that."
        yield "It has no calibration yet; run `sudo noisepost calibrate`."

    def _rename_machine(self, hostname: str) -> None:
        etc = self.root / "etc"
        (etc / "hostname").write_text(f"{hostname}\n")
        hosts = (etc / "hosts").read_text() if (etc / "hosts").exists() else "127.0.0.1\tlocalhost\n"
        others = [line for line in hosts.splitlines() if line.split()[:1] != ["127.0.1.1"]]
        (etc / "hosts").write_text("\n".join([*others, f"127.0.1.1\t{hostname}", ""]))
        if old_keys := list(etc.glob("ssh/ssh_host_*")):
            for key in old_keys:
                key.unlink()
            subprocess.run(["ssh-keygen", "-A", "-f", self.root], stdout=subprocess.DEVNULL, check=True)
        if (etc / "machine-id").exists():
            # The journal is filed by this number, and one under an old number would never be trimmed.
            if old := (etc / "machine-id").read_text().strip():
                shutil.rmtree(self.root / "var/log/journal" / old, ignore_errors=True)
            (etc / "machine-id").unlink()
        (etc / "machine-id").write_text(f"{uuid.uuid4().hex}\n")
        for name in ("dbus/machine-id", "NetworkManager/secret_key", "systemd/random-seed"):
            (self.root / "var/lib" / name).unlink(missing_ok=True)

    def _tell(self, lines: list[str]) -> None:
        text = "".join(f"{line}\n" for line in lines)
        (self.boot / RESULT).write_text(text, "utf-8", newline="\r\n")
        sys.stderr.write(text)
        os.sync()


def _hostname(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain)[:63].strip("-")


def _merge(document: MutableMapping, wishes: Mapping) -> None:
    for key, value in wishes.items():
        old = document.get(key)
        tables = isinstance(value, Mapping) and isinstance(old, MutableMapping)
        if tables and value.get("kind", old.get("kind")) == old.get("kind"):
            _merge(old, value)
        else:
            document[key] = value


def _inherited(document: Mapping, wishes: Mapping) -> Iterator[str]:
    for table, key in (*(("mqtt", key) for key in _OWN_KEYS), *_OF_THE_CHAIN):
        if key in document.get(table, {}) and key not in wishes.get(table, {}):
            yield f"Warning: `{key}` in [{table}] is still that of the card that it was cloned from."


def _erase(path: Path) -> None:
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
        file.flush()
        os.fsync(file.fileno())
    path.unlink()


if __name__ == "__main__":
    try:
        if Card(Path("/")).take_up():
            subprocess.run(["systemctl", "--no-block", "reboot"], check=True)
    except (InputError, OSError):
        sys.exit(2)
