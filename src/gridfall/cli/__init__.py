"""The gridfall command. It shows results and computes nothing, and imports the library only to run it."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Sequence

from gridfall.errors import GridfallError, PowerFlowError

BAD_INPUT, NO_POWER_FLOW, INTERRUPTED = 2, 3, 130


def main() -> None:
    # Loading Numba makes so many objects that collecting them would take a fifth of a short run.
    gc.disable()
    collecting = threading.Timer(3, gc.enable)
    collecting.daemon = True
    collecting.start()
    # Where the caller has closed a stream, results cannot be written and messages are dropped.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """The command's exit status."""
    try:
        from gridfall.cli.app import app

        try:
            app(list(arguments), prog_name="gridfall")
        finally:
            sys.stdout.flush()
    except SystemExit as end:
        return int(end.code or 0)
    except GridfallError as error:
        from gridfall.cli.output import say

        say(f"Error: {error}")
        return NO_POWER_FLOW if isinstance(error, PowerFlowError) else BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        drop_output()  # The reader has seen enough.
    except OSError as error:
        drop_output()
        print(f"Error: input or output failed: {error}", file=sys.stderr)
        return BAD_INPUT
    return 0


def drop_output() -> None:
    """After a failed write, which Python would try once more on its way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
