"""The `nearfile` command, which is the same program that Cargo installs."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command line of this process, and give its exit status."""
    # Python would act on Ctrl-C only once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["nearfile", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
