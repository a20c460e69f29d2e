"""A button that takes one file from the user."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from nicegui import events, ui

from denv.app.jobs import Job
from denv.app.view import View
from denv.app.widgets import button, refusals, tell
from denv.app.work import Work
from denv.errors import LimitError

T = TypeVar("T")


def upload_button(
    label: str, most_bytes: int, take: Callable[[str, bytes], Awaitable[None]]
) -> None:
    too_large = LimitError(f"the file is too large; the limit is {most_bytes:,} bytes")

    async def receive(event: events.UploadEventArguments) -> None:
        picker.reset()
        with refusals():
            if event.file.size() > most_bytes:
                raise too_large
            await take(event.file.name, await event.file.read())

    def refuse() -> None:
        with refusals():
            raise too_large

    picker = ui.upload(
        max_file_size=most_bytes, auto_upload=True, on_upload=receive, on_rejected=refuse
    ).style("display: none")
    # A browser opens its file dialog only from within the click itself.
    pick = f"() => getHtmlElement({picker.id}).querySelector('input').click()"
    button(label, lambda: None).on("click", js_handler=pick)


def shelved(view: View, file: str, data: bytes) -> tuple[Work, str]:
    """The work with this file on its shelf, and the name that it has there."""
    work = view.bench.work
    shelf, name = view.bench.uploads.shelved(work.shelf, file, data)
    if name != file:
        tell(
            f"Another {file} is already in use, so this one is called {name}. Keep it under that "
            "name beside the problem file."
        )
    return replace(work, shelf=shelf), name


async def read_aside(read: Callable[[], T]) -> tuple[T, list[str]]:
    """Read a table off the page's thread, since it may be large. Its warnings come with it."""
    job = Job()
    return await asyncio.to_thread(job.run, read), job.warnings
