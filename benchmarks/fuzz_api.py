"""Schemathesis against every operation of the API, as an admin, on a server of its own on loopback.

It fails on any answer of 500 or above. `python -m benchmarks.fuzz_api [EXAMPLES] [postgresql]`
"""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support import pages
from tests.support.people import key_for
from tests.support.postgres import Postgres
from tests.support.server import running

# Most requests name what exists, so that they get past the 404. The rest are the fuzzer's own.
SETTINGS = """
[dictionaries.records]
values = ["elm", "elm", "ldn", "raw", "new"]

[dictionaries.times]
values = ["2026-03-01", "2026-03-10T02:10:00", "2026-03-29T02:30", "2026-04-01", "1900-01-01", "2200-12-31"]

[dictionaries.ranges]
values = ["2026-03-01/2026-03-15", "2026-03-15/2026-03-29", "1900-01-01/2200-01-01", "2026-03-02/2026-03-02"]

[parameters]
"path.terminal" = { dictionary = "records", probability = 0.9 }
"path.site" = { dictionary = "records", probability = 0.9 }
"query.control" = { dictionary = "records", probability = 0.8 }
"query.from" = { dictionary = "times", probability = 0.8 }
"query.to" = { dictionary = "times", probability = 0.8 }
"query.before" = { dictionary = "ranges", probability = 0.5 }
"query.after" = { dictionary = "ranges", probability = 0.5 }
"body.start" = { dictionary = "times", probability = 0.8 }
"body.end" = { dictionary = "times", probability = 0.8 }
"""
REVOKING = "/api/v1/users/{name}"
"""It goes last, as the fuzzer finds its own name and revokes its key."""
RULES = [{"figure": "LAeq", "limit": 55, "each": "15m"}, {"figure": "L90", "limit": 45, "hours": "22-06"}]


def main(examples: str = "100", kind: str = "sqlite") -> int:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        db = folder / "noise.db" if kind == "sqlite" else stack.enter_context(Postgres()).new_database()
        sites = [pages.SITES[0] | {"rule": RULES}, *pages.SITES[1:]]
        api = stack.enter_context(running("mqtt://127.0.0.1:9", db, broker=False, site=sites))
        pages.store(api.server, [*pages.march(), *pages.others()])
        (folder / "schemathesis.toml").write_text(SETTINGS)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json"]
        command += ["--header", f"Authorization: Bearer {key_for(api, 'admin', 'the fuzzer')}"]
        command += ["--checks", "not_a_server_error", "--phases", "coverage,fuzzing", "--seed", "1"]
        command += ["--max-examples", examples, "--request-timeout", "60", "--continue-on-failure"]
        command += ["--generation-with-security-parameters", "false"]
        # A recipient makes the server call out, and no invented address may be called.
        most = ["--exclude-path", "/api/v1/recipients/{name}", "--exclude-path", REVOKING]
        runs = ([*command, *most], [*command, "--include-path", REVOKING])
        return max([subprocess.run(own, cwd=folder, check=False).returncode for own in runs])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
