"""Reading what a page's form has sent, and going on from it."""

from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, Request
from fastapi.responses import RedirectResponse
from starlette.datastructures import ImmutableMultiDict

from noisepost.errors import InputError


class Form(ImmutableMultiDict[str, str]):
    """The fields of a form."""

    def text(self, name: str) -> str:
        """Trimmed; empty if the field is not there."""
        return self.get(name, "").strip()

    def number(self, name: str, label: str) -> float | None:
        """With a decimal point or a comma; None if the field is empty."""
        try:
            return float(self.text(name).replace(",", ".")) if self.text(name) else None
        except ValueError:
            raise InputError(f"{label} must be a number, and not {self.text(name)!r}") from None


async def _form(request: Request) -> Form:
    return Form(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


Posted = Annotated[Form, Depends(_form)]
"""It is read only once the visitor is admitted."""


def see(page: str) -> RedirectResponse:
    """After a change, so that loading the page again does not repeat it."""
    return RedirectResponse(page, 303)
