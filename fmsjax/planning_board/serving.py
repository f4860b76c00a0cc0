"""The board's web server. It listens on loopback, and only to whoever has its printed address."""

import gc
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import WSGIRequestHandler, make_server

from fmsjax.errors import FmsjaxError, printable, shown
from fmsjax.planning_board.session import Session
from fmsjax.planning_board.store import INDEX, Store
from fmsjax.results.result import Result, check_unused
from fmsjax.search.algorithms.memetic.warming import compile_variant
from fmsjax.shop.checks import check_number, check_whole
from fmsjax.shop.model import Shop
from fmsjax.shop.validate import validate
from fmsjax.support.files import user_path
from fmsjax.views.pages import render

_LOOPBACK = "127.0.0.1"
_MOST_BYTES = 2**16  # of a request
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; img-src data:; "
    "style-src 'unsafe-inline'; connect-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def board(
    source: Shop | Result | None,
    folder: str | os.PathLike[str],
    *,
    port: int = 0,
    seconds: float = 10,
) -> None:
    """Serves a page on which a shop or a run is planned by hand, until the process is interrupted.

    It prints the page's address. Every step is stored in `folder`, which a `source` of None opens
    again. After each edit the search goes on for so many `seconds`.
    """
    with serving(source, folder, port, seconds) as address:
        print(f"The board is at {address}", flush=True)
        print(
            printable(f"Ctrl-C ends it, and this opens it again: fmsjax board {folder}"), flush=True
        )
        while not threading.Event().wait(1):
            pass


@contextmanager
def serving(
    source: Shop | Result | None, folder: object, port: int = 0, seconds: float = 10
) -> Iterator[str]:
    """Yields the address of a board that is served from a thread."""
    check_whole(port, "port", 0, 2**16 - 1)
    check_number(seconds, "seconds", above=True)
    path = user_path(folder, "folder")
    if not isinstance(source, Result | None):
        source = validate(source)
    if source is None and not (path / INDEX).exists():
        raise FmsjaxError(f"{path} has no {INDEX}; expected a board's folder, or a shop or a run")
    with _listening(port) as listener, _locked(path):
        if source is not None:
            check_unused(path)
        session = Session(Store(path), seconds)
        for has_rules in (True, False):  # an edit may add the first pin, or take the last away
            compile_variant(has_rules=has_rules)
        if source is not None:
            session.begin(source)
        session.state()
        token = secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        app = _app(session, token, port)
        server = make_server(
            _LOOPBACK, port, app, threaded=True, request_handler=_Quiet, fd=listener.fileno()
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        gc.freeze()  # else a collection of all that is imported would hold up an answer
        try:
            yield f"http://{_LOOPBACK}:{port}/?token={token}"
        finally:
            gc.unfreeze()
            server.shutdown()
            server.server_close()
            session.close()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise FmsjaxError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        ) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise FmsjaxError(f"another fmsjax process is using {folder}; wait, or stop it") from None
    except OSError as error:
        raise FmsjaxError(f"cannot write in {folder}: {error.strerror}") from None
    with lock:
        yield


class _Quiet(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """A request's line holds the token."""


def _app(session: Session, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _MOST_BYTES
    hosts = {f"{name}:{port}" for name in (_LOOPBACK, "localhost")}

    @app.before_request
    def check_caller() -> None:
        if request.headers.get("Host") not in hosts:
            abort(HTTPStatus.FORBIDDEN, "the board answers only at its own address")
        if request.headers.get("Origin") not in (None, f"http://{request.host}"):
            abort(HTTPStatus.FORBIDDEN, "the board answers only its own page")
        given = request.args.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(given, token.encode()):
            abort(HTTPStatus.FORBIDDEN, "open the address that `fmsjax board` printed")

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(FmsjaxError)
    def refuse(error: FmsjaxError) -> tuple[dict[str, str], int]:
        return {"error": str(error)}, HTTPStatus.UNPROCESSABLE_ENTITY

    @app.errorhandler(HTTPException)
    def fail(error: HTTPException) -> tuple[dict[str, str | None], int]:
        return {"error": error.description}, error.code or HTTPStatus.INTERNAL_SERVER_ERROR

    @app.get("/")
    def page() -> bytes:
        state = session.state()
        title = session.store.result(session.store.current).shop.name
        return render("board.html", has_plots=False, title=title, data=state["chart"])

    @app.get("/state")
    def state() -> dict[str, Any]:
        return session.state(request.args.get("version", type=int))

    @app.post("/ask")
    def ask() -> dict[str, Any]:
        try:
            fields = request.get_json()
        except RecursionError:
            fields = None
        if not isinstance(fields, dict):
            raise FmsjaxError(f"the question is {shown(fields)}; expected its fields by name")
        return session.ask(fields)

    return app
