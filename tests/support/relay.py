"""A terminal's mobile link, on loopback: it can be slow, cut and mended."""

import socket
import threading
import time
from contextlib import suppress


class Relay:
    """Passes connections on to `port`, with at most `bytes_per_s` in that direction."""

    def __init__(self, port, bytes_per_s=None):
        self.bytes_per_s, self._port = bytes_per_s, port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets, self._up = [], True
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._up = False
        _shut(*self._sockets)

    def mend(self):
        self._up = True

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.socket()
                self._sockets += [near, far]
                if self._up and not far.connect_ex(("127.0.0.1", self._port)):
                    for ends in ((near, far, True), (far, near, False)):
                        ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        threading.Thread(target=self._pump, args=ends, daemon=True).start()
                else:
                    _shut(near)

    def _pump(self, source, sink, slow):
        with suppress(OSError):
            while data := source.recv(4096):
                if slow and (rate := self.bytes_per_s):
                    time.sleep(len(data) / rate)
                sink.sendall(data)
        _shut(source, sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _shut(self._listener, *self._sockets)
        for sock in (self._listener, *self._sockets):
            sock.close()


def _shut(*sockets):
    for sock in sockets:
        with suppress(OSError):
            sock.shutdown(socket.SHUT_RDWR)
