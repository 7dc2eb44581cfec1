"""An estimate of the kernel's load on a Cortex-A53 (Raspberry Pi 3, Zero 2 W), without one.

qemu lists the instructions that one frame executes, and llvm-mca runs them through its model of the core.
The model knows no cache misses and no mispredicted branches. Needs Debian's gcc-aarch64-linux-gnu, qemu-user
and llvm.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from noisepost.cli.output import print_table
from noisepost.meter._kernel import lib
from tests.support.microphones import RESPONSES
from tests.support.native import build, write_design

RATE_HZ = 48_000
FRAME = RATE_HZ // 8
CLOCK_HZ = 1.2e9
TOOLS = ("aarch64-linux-gnu-gcc", "aarch64-linux-gnu-objdump", "qemu-aarch64", "llvm-mca")


def output(*command, stdin=b""):
    return subprocess.run(list(map(str, command)), input=stdin, capture_output=True, check=True).stdout


def disassemble(program):
    """Instructions by address, and where a frame's measurement starts. Every branch goes to one label."""
    listing = output("aarch64-linux-gnu-objdump", "-d", "--no-show-raw-insn", program).decode()
    instructions = {}
    for address, text in re.findall(r"^ +([0-9a-f]+):\t(.*)$", listing, re.MULTILINE):
        plain = re.sub(r"[0-9a-f]+ <.*>", "there", text.split("//")[0])
        instructions[int(address, 16)] = re.sub(
            r"^bl(r?)\t", r"b\1\t", plain
        )  # llvm-mca gives a call 100 cycles.
    return instructions, int(re.search(r"([0-9a-f]+) <npk_measure>:", listing)[1], 16)


def one_frame(program, design):
    """The instructions from one frame of noise to the next, past the half second in which a meter starts."""
    samples = np.append(np.zeros(4 * FRAME), np.random.default_rng(0).normal(0, 0.05, 3 * FRAME))
    log = program.with_name("trace")
    single = "-one-insn-per-tb" if b"one-insn-per-tb" in output("qemu-aarch64", "-h") else "-singlestep"
    qemu = ("qemu-aarch64", "-cpu", "cortex-a53", single, "-d", "exec,nochain", "-D", log)
    output(*qemu, program, design, lib.NPK_FASTEST, stdin=samples.tobytes())
    addresses = np.array([int(found, 16) for found in re.findall(r"\[\w+/(\w+)/", log.read_text())])
    instructions, start = disassemble(program)
    begin, end = np.flatnonzero(addresses == start)[-2:]
    return [instructions[address] for address in addresses[begin:end]]


def cycles(instructions):
    source = "\n".join(["there:", *instructions, ""]).encode()
    options = ("-mtriple=aarch64", "-mcpu=cortex-a53", "-iterations=1", "-all-views=0", "-summary-view")
    return int(re.search(rb"Total Cycles: +(\d+)", output("llvm-mca", *options, stdin=source))[1])


def main():
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        sys.exit(f"install {', '.join(missing)} first")
    cases = {
        "Broadband": (False, None),
        "With bands": (True, None),
        "With bands and a response": (True, RESPONSES["smooth"]),
        "With bands and a rippled response": (True, RESPONSES["rippled"]),
    }
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build(TOOLS[0], ["-static"], folder, ["measure"])
        for case, options in cases.items():
            instructions = one_frame(folder / "measure", write_design(folder / "design", RATE_HZ, *options))
            each = cycles(instructions) / FRAME
            rows.append(
                (
                    case,
                    f"{len(instructions) / FRAME:.0f}",
                    f"{each:.0f}",
                    f"{100 * each * RATE_HZ / CLOCK_HZ:.2f} %",
                )
            )
    print_table(rows, ("Estimate", "Instructions a sample", "Cycles a sample", "Of a 1.2 GHz core at 48 kHz"))


if __name__ == "__main__":
    main()
