"""What goes wrong is told as a page."""

from fastapi import Request, Response
from starlette.exceptions import HTTPException

from noisepost_server.dashboard.rendering import render
from noisepost_server.web.access import NeedsKey

_TITLES = {403: "Not allowed", 404: "Not found", 413: "Too large", 429: "Please wait", 503: "Not available"}


def refusal_page(request: Request, refusal: HTTPException) -> Response:
    """Whoever needs a key is asked for it, and then comes back to the page."""
    if isinstance(refusal, NeedsKey):
        query = request.scope["query_string"].decode("latin-1")
        here = request.scope["path"].removeprefix("/") + (f"?{query}" if query else "")
        page = render("sign_in", 401, next=here if request.method == "GET" else "", problem=None)
    else:
        usual = "This cannot be shown" if request.method == "GET" else "Nothing was changed"
        title = _TITLES.get(refusal.status_code, usual)
        page = render("error", refusal.status_code, title=title, message=refusal.detail)
    page.headers.update(refusal.headers or {})
    return page
