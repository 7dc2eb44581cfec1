"""Figures against rules."""
