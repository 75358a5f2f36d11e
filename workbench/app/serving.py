"""The server: it listens on the loopback address, and answers only its own pages."""

import signal
import socket
import tempfile
import webbrowser
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import workbench
from workbench import InputError
from workbench.app import jobs
from workbench.app.page import page, server
from workbench.app.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_WRITTEN = (jobs.FIT, jobs.COMPARISON, jobs.RANKING, jobs.DIAGRAM, jobs.PREDICTIONS)
# The browser itself then keeps the page from loading or sending anything elsewhere. Shiny needs the eval.
_POLICY = (
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; connect-src 'self' ws://{host}; "
    "form-action 'self'; frame-ancestors 'none'"
)


class OwnSiteOnly:
    """Refuses a request whose Host or Origin is another site.

    Any page that the user visits can send requests to the loopback address. Its Origin gives it away, or
    else its Host does, if it has made its own name lead here.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = {name if port == 80 else f"{name}:{port}" for name in (_LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).append("Content-Security-Policy", _POLICY.format(host=host))
            await send(message)

        if host in self.hosts and headers.get("origin", f"http://{host}").lower() == f"http://{host}":
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse("The workbench answers only its own pages.", 403)(scope, receive, send)


def _plotly_script() -> Path:
    package = find_spec("plotly")
    assert package is not None
    return Path(str(package.origin)).parent / "package_data" / "plotly.min.js"


def application(root: Path, port: int, address_to_open: str | None = None) -> ASGIApp:
    """Return the app, which keeps its work in the folder `root`."""
    workspace = Workspace(root)

    async def written_file(request: Request) -> Response:
        """Send a file that a job wrote. The user's own files are never sent as pages."""
        number, kind, name = (request.path_params[key] for key in ("number", "kind", "name"))
        files = (
            {path.name: path for path in (root / str(number) / kind).glob("*")} if kind in _WRITTEN else {}
        )
        if name not in files or not files[name].is_file():
            return PlainTextResponse("There is no such file.", 404)
        return FileResponse(files[name], headers={"Cache-Control": "no-store"})

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        for _ in ("fits", "checks"):
            workspace.workers.keep_one_ready()
        if address_to_open:
            webbrowser.open(address_to_open)
        yield

    assets = {"/static": Path(__file__).parent / "static", "/plotly.min.js": _plotly_script()}
    bundled = workbench.list_bundled()
    workbench.column_label("T_K")  # imports the reports now, and not while the user waits for a first fit
    shiny_app = App(page(bundled), lambda input: server(input, workspace, bundled), static_assets=assets)
    routes = [Route("/written/{number:int}/{kind}/{name}", written_file), Mount("/", shiny_app)]
    return OwnSiteOnly(Starlette(routes=routes, lifespan=lifespan), port)


def serve(port: int | None, opens_browser: bool) -> None:
    """Run the app until it is interrupted, and then delete its working folder."""
    try:
        listener = socket.create_server((_LOOPBACK, port or 0))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}", "Choose another --port."
        ) from None
    port = listener.getsockname()[1]
    address = f"http://{_LOOPBACK}:{port}/"
    with listener, tempfile.TemporaryDirectory(prefix="workbench-", ignore_cleanup_errors=True) as root:
        app = application(Path(root).resolve(), port, address if opens_browser else None)
        print(
            f"The workbench is at {address}\nDownload your work before you stop it with Ctrl+C.", flush=True
        )
        # Uvicorn raises the signal again once it has stopped. SIGTERM would then leave the folder behind.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run(
                [listener]
            )
