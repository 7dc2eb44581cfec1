"""The `[[type_b]]` table, the same in a survey and in a terminal's configuration."""

from typing import cast

from noisepost.settings import Section
from noisepost.statistics.instrument import Shape, TypeB


class TypeBSection(Section, frozen=True, kw_only=True):
    """One line of an uncertainty budget."""

    name: str
    db: float
    shape: str = "rectangle"

    def __post_init__(self) -> None:
        self.component()

    def component(self) -> TypeB:
        """The line as `noisepost.statistics` takes it."""
        return TypeB(self.name, self.db, cast(Shape, self.shape))
