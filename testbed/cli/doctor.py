"""What is installed for the backends that need more than pip gives."""

from phy.helpers import GNU_RADIO, INTERPRETER_SETTING, SOAPY, UHD, find
from testbed.cli.terminal import stdout


def show_libraries() -> None:
    missing = False
    for library in (GNU_RADIO, UHD, SOAPY):
        found = find(library)
        state = (
            f"{found.version}, under {found.interpreter}" if found else f"missing: {library.install_command}"
        )
        stdout.print(f"{library.name:<10} {state}", soft_wrap=True)
        missing |= found is None
    if missing:
        stdout.print(f"If another Python has them, set {INTERPRETER_SETTING} to it.", soft_wrap=True)
