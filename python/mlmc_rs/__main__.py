"""The command `mlmc`."""

import signal
import sys

from . import _native


def main() -> None:
    """Runs the command line of this process, and exits with its status."""
    # Python's handler would hold Ctrl-C back until the run has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["mlmc", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
