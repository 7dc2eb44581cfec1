"""The kernel under the sanitizers, on both ARM architectures, and on an x86 processor without AVX2."""

import platform
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from noisepost.meter import Response
from noisepost.meter._kernel import ffi, lib
from noisepost.meter.records import OF_SAMPLES, as_frames, new_records
from tests.support.metering import assert_agree, measure, scene
from tests.support.native import build, write_design
from tests.support.processes import require

RESPONSE = Response((20, 1000, 8000, 20000), (-2, 0, 3, -1))
SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
TARGETS = {
    "sanitizers": ("gcc", "gcc", SANITIZERS, None, None),
    "aarch64": (
        "aarch64-linux-gnu-gcc",
        "gcc-aarch64-linux-gnu",
        ["-static"],
        "qemu-aarch64 cortex-a53",
        "neon",
    ),
    "armhf": (
        "arm-linux-gnueabihf-gcc",
        "gcc-arm-linux-gnueabihf",
        ["-static"],
        "qemu-arm cortex-a7",
        "generic",
    ),
}


@dataclass
class Target:
    folder: Path
    emulator: list
    instructions: str | None

    def run(self, program, *args, stdin=b""):
        command = [*self.emulator, self.folder / program, *map(str, args)]
        done = subprocess.run(command, input=stdin, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done

    def measure(self, samples, rate_hz, response):
        design = write_design(self.folder / "design", rate_hz, response=response)
        done = self.run("measure", design, lib.NPK_FASTEST, stdin=samples.tobytes())
        assert self.instructions in (None, done.stderr.decode())
        rows = np.frombuffer(
            done.stdout, [("frame", new_records(0)[0].dtype), ("bands", "f8", lib.NPK_BANDS)]
        )
        assert rows.dtype["frame"].itemsize == ffi.sizeof("npk_frame")
        return as_frames(rows["frame"], OF_SAMPLES, band_exposure=rows["bands"])


def emulator(words):
    program, cpu = words.split()
    return [require(program, "qemu-user"), "-cpu", cpu]


@pytest.fixture(scope="module", params=TARGETS)
def target(request, tmp_path_factory):
    compiler, package, options, qemu, instructions = TARGETS[request.param]
    target = Target(tmp_path_factory.mktemp(request.param), emulator(qemu) if qemu else [], instructions)
    build(require(compiler, package), options, target.folder)
    return target


def test_the_c_checks_pass(target):
    designs = [
        write_design(target.folder / "860", 860, response=RESPONSE),
        write_design(target.folder / "44100", 44100),
    ]
    assert target.run("checks", *designs).stdout == b"checked 2 designs\n"


@pytest.mark.parametrize(("rate_hz", "response"), [(48000, None), (44100, RESPONSE), (3300, None)])
def test_results_agree_with_the_installed_kernel_within_a_hundredth_of_a_decibel(target, rate_hz, response):
    expected = measure(scene(rate_hz), rate_hz, 0.0, bands=True, response=response)
    assert_agree(target.measure(scene(rate_hz), rate_hz, response), expected, 0.01)


if platform.machine() == "x86_64":

    def test_a_processor_without_avx2_gets_sse2(tmp_path):
        old = Target(tmp_path, emulator("qemu-x86_64 Nehalem"), "sse2")
        build(require("gcc", "gcc"), ["-O1"], tmp_path, ["measure"])
        assert_agree(
            old.measure(scene(48000), 48000, None), measure(scene(48000), 48000, 0.0, bands=True), 0.01
        )
