"""A running guest, and what its broker on the host has heard."""

import base64
import json
import socket
import subprocess
import time

import paho.mqtt.client as mqtt

from tests.vm.image import BROKER

HOST_PATIENCE_S = 3600
"""Every other time-out is in the guest's time, which stands still while the host starves it."""


class Guest:
    def __init__(self, system, folder, broker_port):
        self.system, self.folder, self.broker_port = system, folder, broker_port
        self.process = None

    def boot(self):
        # QEMU finds these devices from the last to the first.
        devices = ["-device", "virtio-serial-device", "-device", "virtserialport,chardev=agent"]
        for name in ("data", "payload", "boot", "root"):
            devices += ["-drive", f"if=none,id={name},format=raw,cache=unsafe,file={self.folder}/{name}.img"]
            devices += ["-device", f"virtio-blk-device,drive={name}"]
        relay = f"guestfwd=tcp:{BROKER}:1883-cmd:socat - TCP:127.0.0.1:{self.broker_port}"
        self.channel, theirs = socket.socketpair()
        self.channel.settimeout(HOST_PATIENCE_S)
        self.lines = self.channel.makefile("rb")
        command = [
            "qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a53", "-m", "512", "-nodefaults",
            "-icount", "shift=0", "-display", "none", "-no-reboot",
            "-kernel", self.system / "kernel", "-initrd", self.system / "initrd",
            "-append", "console=ttyAMA0 net.ifnames=0 cryptomgr.notests quiet fsck.repair=yes panic=1",
            "-chardev", f"file,id=console,append=on,path={self.folder}/console.log",
            "-serial", "chardev:console",
            "-chardev", f"socket,id=agent,fd={theirs.fileno()}",
            "-netdev", f"user,id=net,net=192.0.2.0/24,ipv6=off,restrict=on,{relay}",
            "-device", "virtio-net-device,netdev=net", *devices,
        ]  # fmt: skip
        with theirs, (self.folder / "qemu.log").open("ab") as log:
            self.process = subprocess.Popen(command, pass_fds=[theirs.fileno()], stdout=log, stderr=log)
        assert self.lines.readline() == b"ready\n", f"the guest did not boot; see the logs in {self.folder}"

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def attempt(self, script):
        """The exit status and the output."""
        with (self.folder / "commands.log").open("a") as log:
            print(time.strftime("%X"), script, file=log)
        self.channel.sendall(base64.b64encode(script.encode()) + b"\n")
        status, _, output = self.lines.readline().partition(b" ")
        assert status, f"the guest stopped during: {script}"
        return int(status), base64.b64decode(output).decode(errors="replace")

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f"{script}\nended with {status}:\n{output}"
        return output

    def uptime_s(self, after_s=0):
        return float(self.run(f"sleep {after_s}; cat /proc/uptime").split()[0])

    def wait_for(self, condition, what, within_s=120):
        deadline_s = self.uptime_s() + within_s
        while not (result := condition()):
            assert self.uptime_s(after_s=2) < deadline_s, f"waited {within_s} s in the guest for {what}"
        return result

    def cut_power(self):
        if self.process:
            self.process.kill()
            self.wait_until_off()

    def shut_down(self):
        self.run("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1 systemctl poweroff")
        self.wait_until_off()

    def wait_until_off(self):
        """A reboot also ends QEMU."""
        self.process.wait(HOST_PATIENCE_S)
        self.lines.close()
        self.channel.close()


class Listener:
    """A subscriber that outlives the guest's power cuts."""

    def __init__(self, port):
        self.reports, self.statuses = [], []
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("noisepost/#", qos=1)
        self.client.on_message = self._hear
        self.client.connect("127.0.0.1", port, keepalive=600)
        self.client.loop_start()
        while not self.client.is_connected():
            time.sleep(0.1)

    def _hear(self, _client, _data, message):
        kept = {"report": self.reports, "status": self.statuses}.get(message.topic.rpartition("/")[2])
        if kept is not None and message.payload:
            kept.append(json.loads(message.payload))

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
