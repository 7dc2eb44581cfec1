"""What `doctor`, `live` and `calibrate` use to look at a terminal."""
