"""What a route needs, and who is asking.

Unless a route says otherwise with `needs`, reading it is for whoever may read, and writing is for admins.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args

from fastapi import Depends

F = TypeVar("F", bound=Callable[..., Any])
Rank = Literal["anyone", "reader", "viewer", "editor", "admin"]
"""A reader is a viewer, or everyone on a server that is `public`."""
RANKS: tuple[Rank, ...] = get_args(Rank)
MOST_BYTES = 2**18


@dataclass(frozen=True)
class Visitor:
    """`name` is None for all but users, and only users can change anything."""

    rank: Rank
    name: str | None = None
    has_session: bool = False

    def may(self, rank: Rank) -> bool:
        """Whether the visitor has this rank, or a higher one."""
        return RANKS.index(self.rank) >= RANKS.index(rank)


NOBODY = Visitor("anyone")
visitor = ContextVar("visitor", default=NOBODY)
"""Of the request that is being answered."""


def needs(rank: Rank, most_bytes: int = MOST_BYTES) -> Callable[[F], F]:
    """Marks a route, below the router's decorator. `most_bytes` limits the body of its requests."""

    def mark(route: F) -> F:
        route.__dict__.update(needed_rank=rank, most_bytes=most_bytes)
        return route

    return mark


def impersonal(route: F) -> F:
    """Marks a route that is the same for anyone, so that it needs no database to know who asks."""
    route.__dict__["is_impersonal"] = True
    return needs("anyone")(route)


def needed(route: object, method: str) -> Rank:
    """The least rank for a route's function."""
    rank: Rank = getattr(route, "needed_rank", "reader" if method == "GET" else "admin")
    return rank


async def _author() -> str:
    if (name := visitor.get().name) is None:
        raise RuntimeError("a route that changes something must need an editor or an admin")
    return name


Author = Annotated[str, Depends(_author)]
