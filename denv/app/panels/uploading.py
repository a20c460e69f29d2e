"""A button that takes one file from the user."""

from __future__ import annotations

from collections.abc import Callable

from nicegui import events, ui

from denv.app.view import button, refusals
from denv.errors import LimitError


def upload_button(label: str, most_bytes: int, take: Callable[[str, bytes], object]) -> None:
    too_large = LimitError(f"the file is too large; the limit is {most_bytes:,} bytes")

    async def receive(event: events.UploadEventArguments) -> None:
        picker.reset()
        with refusals():
            if event.file.size() > most_bytes:
                raise too_large
            take(event.file.name, await event.file.read())

    def refuse() -> None:
        with refusals():
            raise too_large

    picker = ui.upload(
        max_file_size=most_bytes, auto_upload=True, on_upload=receive, on_rejected=refuse
    ).style("display: none")
    # A browser opens its file dialog only from within the click itself.
    pick = f"() => getHtmlElement({picker.id}).querySelector('input').click()"
    button(label, lambda: None).on("click", js_handler=pick)
