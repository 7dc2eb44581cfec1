"""The level meter: filter design, and the only code that touches the C kernel."""
