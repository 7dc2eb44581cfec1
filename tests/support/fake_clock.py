"""A stand-in for the `time` module that sleeps in no time."""


class FakeClock:
    def __init__(self, wall_s=1_772_352_000.0):
        self.now_s, self._wall_s = 1000.0, wall_s - 1000.0

    def time(self):
        return self._wall_s + self.now_s

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        assert seconds >= 0, "time.sleep refuses this"
        self.now_s += seconds
