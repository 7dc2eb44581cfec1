"""Recordings: WAV, BWF, RF64, FLAC and whatever else libsndfile decodes."""
