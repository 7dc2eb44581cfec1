"""Where sound or levels come from: a module per source."""
