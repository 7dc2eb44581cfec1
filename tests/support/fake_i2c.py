"""An I2C bus with an ADS1115 or ADS1015 on it, register by register, after TI's data sheets."""

import errno

POWER_ON = 0x8583
PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, None), (1, None), (2, None), (3, None))
RANGE_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
COMMON_MOHM = (10, 6, 6, 3, 100, 100, 100, 100)
DIFFERENTIAL_MOHM = (22, 15, 4.9, 2.4, 0.71, 0.71, 0.71, 0.71)
RATES = {16: (8, 16, 32, 64, 128, 250, 475, 860), 12: (128, 250, 490, 920, 1600, 2400, 3300, 3300)}


class FakeAds:
    """Has the methods of `busio.I2C`. Transfers and conversions take time on `clock`.

    Each of `pins` is volts, a function of the seconds since the bus was made, or None for an open input.
    """

    def __init__(self, clock, pins, *, bits=16, address=0x48, bus_hz=400_000, oscillator=1.0):
        self.pins, self.bits, self.address, self.oscillator = dict(pins), bits, address, oscillator
        self.plugged, self.hung, self.transfers = True, False, 0
        self.before_transfer = lambda: None
        self._clock, self._bus_hz, self._born_s = clock, bus_hz, clock.monotonic()
        self.reset()

    @property
    def age_s(self):
        return self._clock.monotonic() - self._born_s

    def reset(self):
        """What a dip in the supply does."""
        self.registers, self._pointer = [0, POWER_ON & 0x7FFF, 0x8000, 0x7FFF], 0
        self._converting = None  # (when it ends, the config word that it began with)

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, buffer, *, start=0, end=None):
        data = bytes(buffer[start:end])
        self._transfer(address, len(data))
        if data:
            self._pointer = data[0] & 3
        if len(data) == 3 and self._pointer:
            word = int.from_bytes(data[1:])
            self.registers[self._pointer] = word & 0x7FFF if self._pointer == 1 else word
            if self._pointer == 1 and not self._converting and (word & 0x8000 or not word & 0x100):
                self._begin(self.age_s)

    def readfrom_into(self, address, buffer, *, start=0, end=None):
        count = len(buffer[start:end])
        self._transfer(address, count)
        idle = self._pointer == 1 and not self._converting
        buffer[start : start + count] = (self.registers[self._pointer] | idle << 15).to_bytes(2)[:count]

    def writeto_then_readfrom(
        self, address, out, into, *, out_start=0, out_end=None, in_start=0, in_end=None
    ):
        self.writeto(address, out, start=out_start, end=out_end)
        self.readfrom_into(address, into, start=in_start, end=in_end)

    def _transfer(self, address, count):
        self.transfers += 1
        self.before_transfer()
        self._clock.sleep((9 * (count + 1) + 2) / self._bus_hz)
        if not self.plugged or address != self.address:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        while self._converting and self._converting[0] <= self.age_s and not self.hung:
            (end_s, config), self._converting = self._converting, None
            self.registers[0] = self._code(config, end_s) & 0xFFFF
            if not self.registers[1] & 0x100:
                self._begin(end_s)

    def _begin(self, time_s):
        config = self.registers[1]
        self._converting = (time_s + 1 / RATES[self.bits][config >> 5 & 7] / self.oscillator, config)

    def _code(self, config, time_s):
        pga = config >> 9 & 7
        plus, minus = (self._volts(pin, pga, time_s) for pin in PAIRS[config >> 12 & 7])
        top = 2 ** (self.bits - 1)
        return max(-top, min(top - 1, round((plus - minus) / RANGE_V[pga] * top))) << (16 - self.bits)

    def _volts(self, pin, pga, time_s):
        source = 0.0 if pin is None else self.pins.get(pin)
        volts = source(time_s) if callable(source) else source
        if volts is None:  # The input's own impedances divide the chip's 0.7 V.
            return 0.7 * DIFFERENTIAL_MOHM[pga] / (DIFFERENTIAL_MOHM[pga] + COMMON_MOHM[pga])
        return volts
