"""The noisepost server: ingest, store, indicators, API and dashboard."""
