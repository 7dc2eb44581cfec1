"""Runs the bundle on an emulated arm64 Debian with real systemd and ALSA: all scenarios, or those named."""

import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from contextlib import closing
from pathlib import Path

import click

from deploy import bundle
from tests.support.broker import Mosquitto
from tests.vm import image
from tests.vm.guest import Guest, Listener
from tests.vm.scenarios import SCENARIOS

ON_A_BLANK_CARD = ("install", "upgrade")
DISKS = ("root.img", "boot.img")
EVIDENCE = "systemctl --failed; journalctl -b -n 80 --no-pager; cat /etc/noisepost/noisepost.toml"


class Bench:
    """Keeps the card as `install` left it, so that another scenario can begin there."""

    def __init__(self, system, archive, folder, broker, heard):
        self.system, self.folder, self.heard = system, folder, heard
        self.installed = system / archive.stem
        self.guest = Guest(system, folder, broker.port)

    def play(self, name):
        began_s = time.monotonic()
        click.echo(f"{name}: {SCENARIOS[name].__doc__}")
        try:
            if name in ON_A_BLANK_CARD or not self.guest.running:
                self._insert_card(blank=name in ON_A_BLANK_CARD)
            SCENARIOS[name](self.guest, self.heard)
            if name == "install":
                self._keep_card()
        except (AssertionError, OSError):
            traceback.print_exc()
            if self.guest.running:
                click.echo(self.guest.attempt(EVIDENCE)[1], err=True)
            self.guest.cut_power()
            passed = False
        else:
            passed = True
            if name == "clone":  # It is another terminal now.
                self.guest.cut_power()
        click.echo(f"{name} {'passed' if passed else 'FAILED'} in {time.monotonic() - began_s:.0f} s")
        return passed

    def _insert_card(self, blank):
        self.guest.cut_power()
        self.heard.reports.clear()
        for name in DISKS:
            (self.folder / name).unlink(missing_ok=True)
        if blank:
            bundle.run("cp", "--sparse=always", self.system / "root.img", self.folder)
            image.boot_partition(self.folder / "boot.img")
        else:
            bundle.run("cp", "--sparse=always", *(self.installed / name for name in DISKS), self.folder)
        image.ext4(self.folder / "data.img", "512M")
        self.guest.boot()

    def _keep_card(self):
        self.guest.shut_down()
        for stale in self.system.glob("noisepost-*"):
            shutil.rmtree(stale)
        (draft := self.system / "noisepost-draft").mkdir()
        bundle.run("cp", "--sparse=always", *(self.folder / name for name in DISKS), draft)
        draft.rename(self.installed)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(SCENARIOS)))
@click.option("--suite", type=click.Choice(list(bundle.PYTHONS)), default="bookworm", show_default=True)
@click.option(
    "--bundle", "archive", type=click.Path(path_type=Path, exists=True, dir_okay=False),
    help="Test this bundle.  [default: build one from the checkout]",
)  # fmt: skip
def main(names, suite, archive):
    if os.geteuid():
        raise click.ClickException("the guest's files must belong to root; run this with sudo")
    bundle.need(
        mmdebstrap="mmdebstrap", qemu_system_arm="qemu-system-aarch64", mosquitto="mosquitto", socat="socat",
        kmod="depmod", cpio="cpio", e2fsprogs="mke2fs", dosfstools="mkfs.vfat", mtools="mcopy",
        openssh_client="ssh-keygen", gcc_aarch64_linux_gnu=bundle.COMPILER,
    )  # fmt: skip
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that QEMU and the broker end too.
    system = image.system(suite)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=image.FOLDER))
    archive = archive or bundle.build(folder, [suite])
    names = list(names) or [name for name in SCENARIOS if name != "selftest"]
    if not (system / archive.stem).exists() and names[0] not in ON_A_BLANK_CARD:
        names.insert(0, "install")
    image.payload(folder / "payload.img", archive, image.released(suite) if "upgrade" in names else None)
    failed = []
    with Mosquitto(folder / "broker") as broker, closing(Listener(broker.port)) as heard:
        bench = Bench(system, archive, folder, broker, heard)
        try:
            for name in names:
                if ("install" in failed and name not in ON_A_BLANK_CARD) or not bench.play(name):
                    failed.append(name)
        finally:
            bench.guest.cut_power()
            for large in (*folder.glob("*.img"), *folder.glob("*.tar")):
                large.unlink()
    if failed:
        click.echo(f"The logs are in {folder}")
    else:
        shutil.rmtree(folder)
    click.echo(f"{len(names) - len(failed)} passed, {len(failed)} failed")
    sys.exit(bool(failed))


main()
