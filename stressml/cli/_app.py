"""`stressml app`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stressml.cli import _flags as flags
from stressml.cli._output import tell


def _announce(has_phone: bool, address: str) -> None:
    print(address, flush=True)
    if has_phone:
        where = "and a phone gets an address of its own"
    else:
        where = "on this computer only"
    tell(f"The app runs at this address, {where}. Ctrl-C ends it.")


def app(
    *,
    path: Annotated[
        Path | None, Argument(help="A recording, a folder of them, or a manifest.", show_default=False)
    ] = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, help="0 for any. By default 8765, or any if that is taken.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    phone: Annotated[
        bool, Option("--phone", help="Let a phone on the same network be the sensor. Shows a QR code.")
    ] = False,
    phone_address: Annotated[
        str | None,
        Option(metavar="IP", help="This computer's address on the phone's network. Implies --phone."),
    ] = None,
    read_flags: flags.ReadFlags,
) -> None:
    """See recordings in the browser, correct their beats, and review a study."""
    from stressml.app import serve

    phone_option = phone_address or phone
    announce = partial(_announce, bool(phone_option))
    serve(
        path, port=port, browser=not no_browser, on_ready=announce, phone=phone_option, **read_flags.options()
    )
