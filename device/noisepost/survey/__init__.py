"""Surveys: spot measurements of several situations, written in TOML and assessed against a limit."""

from noisepost.survey.type_b import TypeBSection

__all__ = ["TypeBSection"]
