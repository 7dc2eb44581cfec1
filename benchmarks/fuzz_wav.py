"""Fuzzes the WAV header parser: each damaged file must be refused with a message, or read to its end."""

from benchmarks.fuzz_logs import fuzz
from tests.support.damaged_wav import try_one

if __name__ == "__main__":
    fuzz(try_one, __doc__)
