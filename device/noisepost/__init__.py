"""An unattended outdoor noise terminal whose every figure says how sure it is."""
