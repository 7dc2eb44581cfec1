"""The terminal's process does without modules that it never uses."""

import importlib.metadata
import subprocess
import sys

from noisepost.footprint import installed_version

DEFERRED = """
import sys
from noisepost.footprint import defer_import
defer_import("urllib.request")
import paho.mqtt.client
assert "http.client" not in sys.modules
import urllib.request
from urllib.request import Request
assert Request("http://example.org/a").selector == "/a" and urllib.request.Request is Request
"""


def test_a_deferred_module_costs_nothing_until_it_is_used_and_then_works():
    subprocess.run([sys.executable, "-c", DEFERRED], check=True)


def test_the_version_is_that_of_the_metadata():
    assert installed_version() == importlib.metadata.version("noisepost")
