"""The module RPi.GPIO, as strict as the real one, and with no edge detection, as on Linux 6.6."""


class FakeGpio:
    BCM, OUT, IN, PUD_OFF, PUD_UP = 11, 0, 1, 20, 22

    def __init__(self):
        self.grounded = set()
        """Inputs whose contact to ground is closed."""
        self.history = {}
        """Every level that each output has had."""
        self.inputs = {}
        self.error = None
        """Raised by every call while it is set."""
        self._mode = None

    def level(self, pin):
        return self.history[pin][-1]

    def setwarnings(self, on):
        pass

    def setmode(self, mode):
        self._mode = mode

    def setup(self, pin, direction, pull_up_down=PUD_OFF, initial=0):
        self._check(self._mode == self.BCM, "Please set pin numbering mode")
        if direction == self.IN:
            self.inputs[pin] = pull_up_down
        else:
            self.history.setdefault(pin, []).append(initial)

    def input(self, pin):
        self._check(pin in self.inputs, "You must setup() the GPIO channel first")
        return int(self.inputs[pin] == self.PUD_UP and pin not in self.grounded)

    def output(self, pin, level):
        self._check(pin in self.history, "The GPIO channel has not been set up as an OUTPUT")
        self.history[pin].append(level)

    def cleanup(self, pins):
        for pin in pins:
            self.inputs.pop(pin, None)
            if pin in self.history:
                self.history[pin].append(0)  # An input again, and pulled down.

    def _check(self, condition, message):
        if self.error or not condition:
            raise self.error or RuntimeError(message)
