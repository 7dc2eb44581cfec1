"""What happens to a terminal on a pole. Each scenario leaves it measuring, and can be run alone."""

import json
import math
from pathlib import Path

from deploy.bundle import PYTHONS
from tests.vm import image

FULL_SCALE_DB = 100.0
INSTALL = "/payload/bundle/deploy/install.sh"
MOUNT = "mountpoint -q /payload || mount -o ro /dev/vdc /payload"
CONFIGURE = f"""sed -i -e 's/^interval = "15m"/interval = "5s"/' -e 's/^#bands = true/bands = false/' \
    -e 's/^#device = "[^"]*"/device = "hw:CARD=Loopback,DEV=1"/' \
    -e 's/^#full_scale_db = [0-9.]*/full_scale_db = {FULL_SCALE_DB}/' /etc/noisepost/noisepost.toml"""
OPTIONS = f"--terminal elm --broker mqtt://{image.BROKER} --no-start"
DRIVER = "/sys/bus/platform/drivers/snd_aloop"
SCENARIOS = {}


def scenario(function):
    SCENARIOS[function.__name__.replace("_", "-")] = function
    return function


def measures(guest, heard, name="elm"):
    """The next whole report of the noise that is played, at its true level."""
    since = len(heard.reports)
    level_db = FULL_SCALE_DB + 20 * math.log10(image.NOISE_RMS)

    def whole():
        return [
            report
            for report in heard.reports[since:]
            if report["terminal"] == name
            and report["measured_s"] > 4.5
            and abs((report["LZeq"] or 0) - level_db) < 0.1
        ]

    return guest.wait_for(whole, f"a report of {level_db:.1f} dB from {name}")[-1]


def nothing_is_lost(guest, heard):
    """The broker got every report of the stream since it first heard it, and never two under one number."""
    stream, contents = heard.reports[-1]["stream"], {}
    for report in [report for report in heard.reports if report["stream"] == stream]:
        assert contents.setdefault(report["seq"], report) == report, f"two reports are no. {report['seq']}"
    assert sorted(contents) == list(range(min(contents), max(contents) + 1)), sorted(contents)
    stored = [json.loads(line) for line in guest.run("noisepost export --json 2>/dev/null").splitlines()]
    assert set(contents) <= {report["seq"] for report in stored if report["stream"] == stream}


def status(guest):
    return json.loads(guest.run("noisepost status --json 2>/dev/null"))


def unit(guest, name):
    return guest.run(f"systemctl show --value -p {name} noisepost")


def links(guest):
    return guest.run("cd /opt/noisepost; readlink current previous || true").split()


@scenario
def install(guest, heard):
    """The bundle installs with no compiler, pip or internet; the terminal measures and reports."""
    guest.run('test -z "$(type -p gcc cc pip pip3 apt-get)"')
    guest.run(f"{MOUNT}; {INSTALL} {OPTIONS} --no-selftest --rtc ds3231")
    guest.run(f"{CONFIGURE}; systemctl start noisepost")
    report = measures(guest, heard)
    assert "overload" not in report["flags"], report
    assert "\ndtoverlay=i2c-rtc,ds3231\n" in guest.run("cat /boot/firmware/config.txt")
    assert guest.run("find /run/noisepost /var/lib/noisepost -type s").startswith("/run/noisepost/")
    python = "/opt/noisepost/current/bin/python"
    guest.run(f"{python} -c 'import adafruit_ads1x15.ads1115, sysv_ipc'")
    assert "only be run on a Raspberry Pi" in guest.attempt(f"{python} -c 'import RPi.GPIO'")[1]


@scenario
def unplug(guest, heard):
    """The sound card goes away and comes back, and the same process measures again."""
    measures(guest, heard)
    process, since = unit(guest, "MainPID"), len(heard.reports)
    guest.run(f"timeout 60 sh -c 'echo snd_aloop.0 >{DRIVER}/unbind'")
    empty = guest.wait_for(lambda: [r for r in heard.reports[since:] if not r["measured_s"]], "a gap")[0]
    assert (empty["LAeq"]["value"], "gap" in empty["flags"]) == (None, True), empty
    assert status(guest)["health"]["problems"]
    guest.run(f"echo snd_aloop.0 >{DRIVER}/bind")
    measures(guest, heard)
    assert unit(guest, "MainPID") == process
    nothing_is_lost(guest, heard)


@scenario
def hang(guest, heard):
    """A frozen terminal is killed by systemd's watchdog and started again."""
    measures(guest, heard)
    process = unit(guest, "MainPID")
    guest.run(f"kill -STOP {process}")
    guest.wait_for(lambda: unit(guest, "MainPID") not in (process, "0"), "a new process", 150)
    assert "Watchdog timeout" in guest.run("journalctl -b -u noisepost")
    measures(guest, heard)
    nothing_is_lost(guest, heard)


@scenario
def power_cut(guest, heard):
    """After a power cut the stream goes on with no report lost, and the earlier journal is there."""
    before = measures(guest, heard)
    guest.run("journalctl --sync")
    measures(guest, heard)
    guest.cut_power()
    guest.boot()
    assert measures(guest, heard)["stream"] == before["stream"]
    assert "elm is measuring" in guest.run("journalctl -b -1 -u noisepost")
    nothing_is_lost(guest, heard)


def broken_release(guest, name, run):
    """The live release, but that `noisepost run` begins with these shell commands."""
    good, folder = links(guest)[0], f"/opt/noisepost/releases/{name}"
    guest.run(f"""{MOUNT}; mkdir -p {folder}/bin; cd {folder}/bin
        printf '#!/bin/sh\\nexec {good}/bin/python "$@"\\n' >python
        printf '#!/bin/sh\\n[ $1 != run ] || {{ {run}; }}\\nexec {good}/bin/noisepost "$@"\\n' >noisepost
        chmod 755 python noisepost""")
    return f"{INSTALL} --venv {folder}"


@scenario
def rollback(guest, heard):
    """Three broken upgrades in a row are undone: one exits, one spoils the state, one loses power."""
    before, good = measures(guest, heard), links(guest)
    code, output = guest.attempt(broken_release(guest, "exits", "exit 1"))
    assert (code, "went back" in output, "did not start" in output) == (2, True, True), output
    assert links(guest) == good
    measures(guest, heard)

    spoil = "touch /var/lib/noisepost/spoilt; export ALSA_CONFIG_PATH=/dev/null"
    code, output = guest.attempt(broken_release(guest, "deaf", spoil))
    assert (code, "went back" in output, "measures nothing" in output) == (2, True, True), output
    guest.run("test ! -e /var/lib/noisepost/spoilt")
    measures(guest, heard)

    guest.run(f"systemd-run --quiet {broken_release(guest, 'cut', spoil)}")
    guest.wait_for(lambda: not guest.attempt("test -e /var/lib/noisepost/spoilt")[0], "the trial")
    guest.run("sync")
    guest.cut_power()
    guest.boot()
    guest.wait_for(lambda: guest.attempt("test -e /opt/noisepost/upgrade")[0], "the trial's end")
    assert "the machine stopped" in guest.run("cat /opt/noisepost/last-upgrade")
    assert measures(guest, heard)["stream"] == before["stream"]
    assert links(guest) == good == guest.run("ls -d /opt/noisepost/releases/*").split()
    nothing_is_lost(guest, heard)


@scenario
def read_only(guest, heard):
    """With a read-only root it measures, keeps its journal, takes an upgrade, and survives a power cut."""
    before = measures(guest, heard)
    guest.run("noisepost-read-only /dev/vdd; sync")
    guest.shut_down()
    guest.boot()
    is_read_only = "test ! -w / -a ! -w /boot/firmware -a -w /var"
    guest.run(is_read_only)
    assert measures(guest, heard)["stream"] == before["stream"]
    assert not guest.run("systemctl --failed --no-legend")
    guest.run("noisepost-writable mkdir /opt/noisepost/releases/stale")
    old = links(guest)[0]
    guest.run(f"{MOUNT}; noisepost-writable cp -al {old} {old}-2; {INSTALL} --venv {old}-2; {is_read_only}")
    assert links(guest) == [f"{old}-2", old]
    guest.run("test ! -e /opt/noisepost/releases/stale; journalctl --sync")
    guest.cut_power()
    guest.boot()
    assert measures(guest, heard)["stream"] == before["stream"]
    assert "is live and measures" in guest.run("journalctl -b -1 -u noisepost-switch")
    nothing_is_lost(guest, heard)


@scenario
def clone(guest, heard):
    """A copy of a working card takes its own name, password, stream, host keys and machine id."""
    before = measures(guest, heard)
    identity = "cat /etc/machine-id /etc/ssh/ssh_host_ed25519_key.pub /proc/sys/kernel/hostname"
    old = guest.run(identity).splitlines()
    guest.shut_down()
    card = 'terminal = "Oak Road"\r\n[mqtt]\r\nusername = "oak"\r\npassword = "acorn"\r\n'
    image.put_on_boot_partition(guest.folder / "boot.img", "noisepost-card.toml", card.encode("utf-8-sig"))
    since = len(heard.reports)
    guest.boot()
    guest.wait_until_off()
    guest.boot()
    assert measures(guest, heard, "Oak Road")["stream"] != before["stream"]
    assert {report["terminal"] for report in heard.reports[since:]} == {"Oak Road"}
    new = guest.run(identity).splitlines()
    assert new[2] == "oak-road" and not set(old) & set(new), new
    assert guest.run("ls /boot/firmware").split() == ["config.txt", "noisepost-card-result.txt"]
    assert "u'oak'" in Path(guest.folder, "broker/mosquitto.log").read_text()
    nothing_is_lost(guest, heard)


@scenario
def selftest(guest, _heard):
    """The cross-compiled kernel passes the standards' tests. This is slow, so it runs only if it is named."""
    guest.run("systemctl stop noisepost; noisepost selftest; systemctl start noisepost")


@scenario
def upgrade(guest, heard):
    """Release 8378159, set up by its own installer, is upgraded with its state and then returned to."""
    python, venv = PYTHONS[guest.system.name.partition("-")[0]], "/opt/noisepost/releases/8378159"
    # That installer asks apt for a compiler even when it is given a ready environment.
    guest.run(f"""{MOUNT}; python3 -m venv --without-pip {venv}
        cp -aT /payload/released/packages {venv}/lib/python{python}/site-packages
        printf '#!{venv}/bin/python\\nfrom noisepost.cli import main\\nmain()\\n' >{venv}/bin/noisepost
        chmod 755 {venv}/bin/noisepost; mkdir /run/no-apt; ln -s /bin/true /run/no-apt/apt-get
        PATH=/run/no-apt:$PATH /payload/released/deploy/install.sh --venv {venv} {OPTIONS}
        {CONFIGURE}; noisepost status; systemctl start noisepost""")
    heard.reports.clear()
    before, config = measures(guest, heard), guest.run("cat /etc/noisepost/noisepost.toml")
    guest.run(f"{INSTALL} --no-selftest")
    new, previous = links(guest)
    assert (previous, guest.run("cat /etc/noisepost/noisepost.toml")) == (venv, config) and new != venv
    assert measures(guest, heard)["stream"] == before["stream"]
    nothing_is_lost(guest, heard)
    # The old release may refuse a state that the new one has written. One of them must measure.
    code, output = guest.attempt(f"{INSTALL} --venv /opt/noisepost/previous")
    print(f"    going back: {'refused, ' + output.splitlines()[-1] if code else 'done'}")
    assert links(guest) == ([new, venv] if code else [venv, new]), output
    assert measures(guest, heard)["stream"] == before["stream"]
    nothing_is_lost(guest, heard)
