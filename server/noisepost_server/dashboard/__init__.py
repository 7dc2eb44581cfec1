"""The dashboard: pages that are rendered here, with charts that uPlot draws in the browser."""
