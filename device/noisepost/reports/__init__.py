"""Reports: frames into intervals, and everything that goes over the wire."""
