"""The limit on wrong keys, by the address that they come from. Each worker counts for itself."""

import ipaddress
import threading
import time

MOST_FAILURES = 10
WINDOW_S = 300
_MOST_ADDRESSES = 10_000


class Attempts:
    """After `MOST_FAILURES` within `WINDOW_S`, no key from that address is looked at until one lapses."""

    def __init__(self) -> None:
        self._failed: dict[str, dict[object, float]] = {}
        self._lock = threading.Lock()

    def wait_s(self, address: str) -> float:
        """How long the address must wait; 0 if it may try."""
        with self._lock:
            recent = self._recent(_network(address))
        return min(recent.values()) + WINDOW_S - time.monotonic() if len(recent) >= MOST_FAILURES else 0

    def fail(self, address: str, what: object) -> None:
        """The same `what` counts once: a script that repeats its revoked key is not guessing."""
        network = _network(address)
        with self._lock:
            recent = {what: time.monotonic()} | self._recent(network)
            self._failed.pop(network, None)
            self._failed[network] = recent
            if len(self._failed) > _MOST_ADDRESSES:
                del self._failed[next(iter(self._failed))]

    def _recent(self, network: str) -> dict[object, float]:
        since_s = time.monotonic() - WINDOW_S
        return {what: at_s for what, at_s in self._failed.get(network, {}).items() if at_s > since_s}


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
