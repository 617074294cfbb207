"""Errors as RFC 9457 problems."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from classfair import errors
from classfair.schemas.http import Problem
from classfair.services.monitoring.requests import BACKLOG_FULL, OVERLOADED, REFUSAL

MEDIA_TYPE = "application/problem+json"
EXPECTED = (errors.ClassfairError, HTTPException, RequestValidationError)

_STATUSES: dict[type[Exception], int] = {
    errors.NotFound: 404,
    errors.NotAudited: 404,
    errors.MarketExists: 409,
    errors.FormatTooNew: 409,
    errors.CheckFailed: 409,
    errors.Dropped: 410,
    errors.InputError: 422,
    errors.Backpressure: 429,
    errors.ClassfairError: 503,
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    retry = {"Retry-After": "1"} if status in (429, 503) else {}
    return Response(body.model_dump_json(), status, {**retry, **(headers or {})}, MEDIA_TYPE)


def answer_errors_as_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        if isinstance(error, errors.Backpressure):
            request.scope[REFUSAL] = BACKLOG_FULL
        elif isinstance(error, HTTPException) and error.status_code == 503:
            request.scope[REFUSAL] = OVERLOADED
        return problem(*described(error))

    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, answer)


def described(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    """The status, the detail and any headers."""
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers
    if isinstance(error, RequestValidationError):
        faults = (f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
        return 422, "; ".join(faults), None
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status, str(error), None
    return 500, "something went wrong here: the API's log has the details", None
