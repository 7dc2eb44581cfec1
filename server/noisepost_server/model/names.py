"""What a terminal or a site may be called."""

import re

from noisepost.reports.model import TERMINAL_PATTERN

is_terminal = re.compile(TERMINAL_PATTERN).search
