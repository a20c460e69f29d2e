"""Start the workbench on this machine's loopback address."""

from __future__ import annotations

import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from denv.app import page
from denv.app.jobs import gather_warnings
from denv.app.security import LOOPBACK, Guard
from denv.app.work import Work
from denv.app.workbench import Workbench
from denv.errors import InputError


def serve(path: Path | None, port: int, browser: bool, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. Port 0 is any free one, and `announce` is told the address."""
    gather_warnings()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it too removes the uploads
    with closing(Workbench()) as bench, _listening(port) as listener:
        if path is not None:
            # Not sooner: NiceGUI starts by listing all objects, which breaks a thread at work.
            work = Work.of(path)
            app.on_startup(lambda: bench.adopt(work))
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        site = FastAPI(openapi_url=None)
        ui.page("/", response_timeout=30)(lambda: page.build(bench))
        ui.run_with(
            site,
            title="denv",
            language="en-US",
            mount_path=f"/{token}",
            tailwind=False,
            gzip_middleware_factory=None,
            binding_refresh_interval=None,
            reconnect_timeout=30,  # a heavy solve may starve the page's thread for some seconds
            show_welcome_message=False,
        )
        address = f"http://{LOOPBACK}:{port}/{token}/"
        announce(address)
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        guarded = Guard(site, token, port)
        config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port} ({error.strerror}); leave out --port to take a free one"
        ) from None
