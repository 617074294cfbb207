"""The answer 202, which says where to look for a result that is not there yet."""

import re
from urllib.parse import quote

from fastapi.responses import JSONResponse

from classfair.schemas.http import Waiting
from classfair.services.api.public import public_url


def market_path(market: str) -> str:
    return f"{public_url()}/v1/markets/{quote(market)}"


def accepted(location: str) -> JSONResponse:
    return JSONResponse(Waiting(location=location).to_dict(), 202, {"Location": location})


def item_location(market: str, item: str) -> str:
    """Clients tidy dots and slashes out of a path, so an unusual id goes in the query."""
    plain = re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]*", item)
    return f"{market_path(market)}/items{'/' if plain else '?item='}{quote(item, safe='')}"
