"""The checks as tables, and as the page docs/conformance.md."""

from collections.abc import Iterable, Sequence

from noisepost.selftest import SCOPE
from noisepost.selftest.check import HEADER, Check, by_topic, closest

SUMMARY_HEADER = ("Topic", "Passed", "Most of a tolerance used", "By")

_INTRODUCTION = """\
# Conformance

{scope}

`noisepost selftest` runs them on the device, through the installed kernel, and exits 1 if any fails.
This page is the output of `noisepost selftest --markdown`, at {rate_hz} Hz. A test fails if the two differ.

- The limits are those of class 1 in IEC 61672-1:2013 and IEC 61260-1:2014, and of type 1 in IEC 60651 for
  Impulse. They are as open-source test suites and the literature give them: the standards themselves were not
  consulted. Rows marked `noisepost` are this project's own, tighter promises.
- The share of a tolerance is the deviation over the limit on its side. For a minimum it is the minimum over
  the result.
- The bank gets a tone at every breakpoint of every band's limits, and at the frequencies that could fold onto
  a band's centre. Each tone is judged in all bands, and a row shows the one that came closest to its limit.
"""


def summary_rows(checks: list[Check]) -> list[list[str]]:
    """One row a topic, under `SUMMARY_HEADER`."""
    rows = []
    for topic, members in by_topic(checks).items():
        worst, passed = closest(members), sum(check.passed for check in members)
        by = worst.name if worst.share >= 0.005 else ""
        rows.append([topic, f"{passed} of {len(members)}", worst.cells()[-1], by])
    return rows


def markdown(checks: list[Check], rate_hz: int) -> str:
    """It holds nothing that depends on the machine."""
    parts = [_INTRODUCTION.format(scope=SCOPE, rate_hz=rate_hz), _table(SUMMARY_HEADER, summary_rows(checks))]
    for topic, members in by_topic(checks).items():
        parts += [f"## {topic}\n", _table(HEADER, (check.cells() for check in members))]
    return "\n".join(parts)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
