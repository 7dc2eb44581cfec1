"""The guest's disks: arm64 Debian laid out like Raspberry Pi OS, with no compiler and no pip.

Packages are unpacked on the host and never configured, which spares minutes of emulation. What their
scripts would have done, and the guest needs, is done here or by systemd at the first boot.
"""

import lzma
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from deploy.bundle import CACHE, CHECKOUT, PYTHONS, digest, gather_wheels, run, say, unpack_debian

RELEASED = "83781593f6dd9be04a0ded2c3cbaeca358ffe1c7"
FOLDER = CACHE / "vm"
GUEST, BROKER = "192.0.2.15", "192.0.2.100"
"""They exist only inside QEMU, which passes the broker's port to the host's loopback and drops all else."""
NOISE_RMS = 0.01
PACKAGES = """base-files base-passwd bash dash coreutils diffutils findutils grep sed mawk tar gzip hostname
util-linux mount dpkg libc-bin libstdc++6 systemd systemd-sysv udev kmod dbus e2fsprogs dosfstools
openssh-client python3 alsa-utils tzdata busybox-static linux-image-arm64"""
EARLY_MODULES = ["virtio_mmio", "virtio_blk", "virtio_net", "virtio_console", "crc32c_generic", "ext4"]
MODULES = [*EARLY_MODULES, "snd_aloop", "i2c_dev", "vfat", "nls_cp437", "nls_ascii", "nls_utf8", "autofs4"]

MASKED = """serial-getty@.service getty-static.service systemd-firstboot.service systemd-binfmt.service
proc-sys-fs-binfmt_misc.automount systemd-logind.service systemd-hwdb-update.service
systemd-journal-catalog-update.service"""

INIT = f"""#!/busybox sh
/busybox mount -t devtmpfs dev /dev
for module in /modules/*; do /busybox insmod $module; done
/busybox ip address add {GUEST}/24 dev eth0
/busybox ip link set eth0 up
until /busybox mount -t ext4 -o ro /dev/vda /root; do /busybox sleep 1; done
exec /busybox switch_root /root /sbin/init
"""
AGENT = """#!/bin/bash
# Runs the host's commands: a line of base64 in, the exit status and a line of base64 out.
exec 3<>"$(echo /dev/vport*)"
echo ready >&3
while read -r line <&3; do
    output=$(bash -ec "$(base64 -d <<<"$line")" 2>&1 </dev/null 3>&-)
    echo "$? $(printf %s "$output" | base64 -w0)" >&3
done
"""
PLAY = "while cat /noise.raw; do :; done | aplay -q -D hw:Loopback,0 -t raw -f S32_LE -r 48000 -c 2 -B500000"
FILES = {
    "etc/fstab": "/dev/vda / ext4 defaults,noatime 0 1\nLABEL=BOOTFS /boot/firmware vfat defaults 0 2\n",
    "etc/hostname": "raspberrypi\n",
    "etc/hosts": "127.0.0.1\tlocalhost\n127.0.1.1\traspberrypi\n",
    "etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    "etc/modules-load.d/loopback.conf": "snd_aloop\n",
    "usr/lib/systemd/journald.conf.d/40-rpi-volatile-storage.conf": "[Journal]\nStorage=volatile\n",
    "usr/local/sbin/agent": AGENT,
    "etc/systemd/system/agent.service": "[Service]\nExecStart=/usr/local/sbin/agent\n",
    "etc/systemd/system/street.service": (
        f'[Unit]\nStartLimitIntervalSec=0\n[Service]\nExecStart=/bin/sh -c "{PLAY}"\n'
        "Restart=always\nRestartSec=2\nCPUSchedulingPolicy=fifo\n"
    ),
}


def system(suite):
    """A folder with a kernel, an initrd and the root disk."""
    folder = FOLDER / f"{suite}-{digest(Path(__file__))}"
    if not folder.exists():
        say(f"Making a {suite} guest")
        FOLDER.mkdir(parents=True, exist_ok=True)
        for stale in FOLDER.glob(f"{suite}-*"):
            shutil.rmtree(stale)
        with tempfile.TemporaryDirectory(dir=FOLDER) as work:
            root, draft = Path(work, "root"), Path(work, "draft")
            draft.mkdir()
            unpack_debian(suite, PACKAGES.split(), root)
            _take_kernel(root, Path(work, "initrd"), draft)
            _configure(root, suite)
            ext4(draft / "root.img", "3G", root)
            draft.rename(folder)
    return folder


def _take_kernel(root, initrd, into):
    (version,) = (path.name for path in (root / "usr/lib/modules").iterdir())
    shutil.move(root / f"boot/vmlinuz-{version}", into / "kernel")
    run("depmod", "-b", root, version)

    def files(names):
        lines = run("modprobe", "-d", root, "-S", version, "--show-depends", "-a", *names).splitlines()
        return list(dict.fromkeys(Path(line.split()[1]).resolve() for line in lines if "insmod" in line))

    for name in ("modules", "dev", "root"):
        (initrd / name).mkdir(parents=True)
    for number, module in enumerate(files(EARLY_MODULES)):
        content = lzma.decompress(module.read_bytes()) if module.suffix == ".xz" else module.read_bytes()
        (initrd / f"modules/{number:02}.ko").write_bytes(content)
    shutil.copy(root / "usr/bin/busybox", initrd)
    _write(initrd / "init", INIT)
    run("sh", "-c", 'cd "$0" && find . | cpio --quiet -o -H newc >"$1"', initrd, into / "initrd")
    for module in set((root / "usr/lib/modules").resolve().rglob("*.ko*")) - set(files(MODULES)):
        module.unlink()
    run("depmod", "-b", root, version)


def _configure(root, suite):
    for name, text in FILES.items():
        _write(root / name, text)
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    for name in ("boot/firmware", "payload", "etc/systemd/system/multi-user.target.wants"):
        (root / name).mkdir(parents=True, exist_ok=True)
    for name in ("agent.service", "street.service"):
        (root / "etc/systemd/system/multi-user.target.wants" / name).symlink_to(f"../{name}")
    for name in MASKED.split():
        (root / "etc/systemd/system" / name).symlink_to("/dev/null")
    (root / "usr/bin/awk").symlink_to("mawk")
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", root / "etc/ssh/ssh_host_ed25519_key")
    noise = np.random.default_rng(1).normal(0, NOISE_RMS * 2**31, 4 * 48000)
    noise.astype("<i4").repeat(2).tofile(root / "noise.raw")
    if PYTHONS[suite] == "{}.{}".format(*sys.version_info):
        run(sys.executable, "-m", "compileall", "-q", "-s", root, root / f"usr/lib/python{PYTHONS[suite]}")


def _write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755 if text.startswith("#!") else 0o644)


def ext4(path, size, folder=None):
    options = ["-d", folder] if folder else []
    run("mke2fs", "-q", "-F", "-t", "ext4", "-E", "lazy_itable_init=0", *options, path, size)


def boot_partition(path):
    run("mkfs.vfat", "-C", "-n", "BOOTFS", path, 16384)
    put_on_boot_partition(path, "config.txt", b"[pi4]\narm_boost=1")


def put_on_boot_partition(path, name, content):
    subprocess.run(["mcopy", "-o", "-i", path, "-", f"::{name}"], input=content, check=True)


def released(suite):
    """The released commit's deploy/ and its packages, as its own installer would have compiled them."""
    folder = FOLDER / f"released-{suite}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=FOLDER) as work:
            source, draft, pins = Path(work, "source"), Path(work, "draft"), Path(work, "pins.txt")
            source.mkdir()
            pins.touch()
            run("git", "-C", CHECKOUT, "archive", "--output", Path(work, "source.tar"), RELEASED)
            run("tar", "-C", source, "-xf", Path(work, "source.tar"))
            for wheel in gather_wheels(source, suite, pins, Path(work, "wheels")):
                with zipfile.ZipFile(wheel) as archive:
                    archive.extractall(draft / "packages")
            shutil.move(source / "deploy", draft)
            draft.rename(folder)
    return folder


def payload(path, bundle, old=None):
    """A disk with the bundle, and perhaps the released commit."""
    with tempfile.TemporaryDirectory(dir=FOLDER) as work:
        run("tar", "-C", work, "-xf", bundle)
        next(Path(work).iterdir()).rename(Path(work, "bundle"))
        if old:
            run("cp", "-al", old, Path(work, "released"))
        ext4(path, "1G", work)
