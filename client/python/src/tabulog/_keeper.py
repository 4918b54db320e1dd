"""A script that runs a server until its own standard input has a byte or ends.

The system closes that pipe however its writer dies, so the server ends even after a SIGKILL or a crash,
when no handler in the writer runs. Its arguments are the server's seconds for stopping, and its command.
"""

import os
import signal
import subprocess
import sys


def keep(stop_time: float, command: list[str]) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    try:
        # The reader then sees the end of the output as soon as the server dies.
        os.close(1)
        os.read(0, 1)
    finally:
        server.terminate()
        try:
            server.wait(stop_time)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


if __name__ == "__main__":
    keep(float(sys.argv[1]), sys.argv[2:])
