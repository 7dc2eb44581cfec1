"""A real Mosquitto on a free loopback port."""

import getpass
import socket
import subprocess

from tests.support.processes import free_port, require, wait_for


class Mosquitto:
    """Default settings but for `extra` lines. It can be killed and started again on the same port.

    With `websocket`, the lines of a second listener, that one speaks WebSockets on `websocket_port`.
    """

    def __init__(self, folder, extra="allow_anonymous true", websocket=None):
        self.program = require("mosquitto", "mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = folder
        self.process, self._ports = None, [self.port]
        folder.mkdir(parents=True, exist_ok=True)
        self.config = folder / "mosquitto.conf"
        if websocket is not None:
            self.websocket_port = free_port()
            self._ports.append(self.websocket_port)
            extra += f"\nlistener {self.websocket_port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
            extra += websocket
        self.config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{extra}\n")

    def start(self):
        with (self.folder / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", self.config], stdout=log, stderr=log)
        wait_for(lambda: all(map(self._listening, self._ports)), "Mosquitto to listen")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listening(self, port):
        assert self.process.poll() is None, (self.folder / "mosquitto.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
