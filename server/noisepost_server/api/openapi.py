"""The OpenAPI description of answers that are msgspec structs, which FastAPI does not read by itself."""

from typing import Any

import msgspec
from fastapi import FastAPI

_REF = "#/components/schemas/{name}"
_kinds: list[Any] = []
_DETAIL = {"type": "object", "properties": {"detail": {"type": "string"}}, "required": ["detail"]}
ERRORS: dict[int | str, Any] = {
    "4XX": {"description": "`detail` names the cause", "content": {"application/json": {"schema": _DETAIL}}}
}


def gives(kind: Any, *, takes: Any = None, status: int = 200) -> dict[str, Any]:
    """Arguments for a route that answers with `kind`, or with nothing, and `takes` a body of JSON."""
    arguments: dict[str, Any]
    if kind is None:
        arguments = {"status_code": 204, "responses": ERRORS}
    else:
        arguments = {"status_code": status, "responses": {status: _content(kind), **ERRORS}}
    return arguments | (
        {"openapi_extra": {"requestBody": {"required": True, **_content(takes)}}} if takes else {}
    )


def _content(kind: Any) -> dict[str, Any]:
    _kinds.append(kind)
    (schema,), _ = msgspec.json.schema_components([kind], ref_template=_REF)
    return {"content": {"application/json": {"schema": schema}}}


def describe(app: FastAPI) -> None:
    """Add the structs, and the two ways to give a token, when the description is first asked for."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        components = document.setdefault("components", {})
        for kind in _kinds:
            _, schemas = msgspec.json.schema_components([kind], ref_template=_REF)
            for name, schema in schemas.items():
                if components.setdefault("schemas", {}).setdefault(name, schema) != schema:
                    raise TypeError(f"two structs of the API are called {name}")
        components["securitySchemes"] = {
            name: {"type": "http", "scheme": name} for name in ("bearer", "basic")
        }
        document["security"] = [{}, {"bearer": []}, {"basic": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
