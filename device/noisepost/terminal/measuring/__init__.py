"""From a source's blocks to events and reports."""
