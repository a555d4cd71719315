"""Ends a command promptly on Ctrl-C, SIGTERM or SIGHUP, whatever it is in the middle of."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType

# `ray job stop` sends SIGKILL three seconds after SIGTERM.
TIDY_SECONDS = 2.0


def until_stopped(work: Callable[[], int], farewell: str) -> int:
    """A signal raises KeyboardInterrupt in `work`; if that has not ended it soon, the process just leaves.

    Python runs a handler only between bytecodes, which a call into Ray or a compiler can put off for long.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP. Under nohup, a closed terminal must not end the command.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    received: list[int] = []
    leaving = threading.Lock()

    def leave(number: int) -> None:
        with leaving:
            try:
                # A live progress bar hides the cursor.
                print("\x1b[?25h\n" if sys.stdout.isatty() else "", end="", flush=True)
                print(farewell, file=sys.stderr, flush=True)
            finally:
                os._exit(128 + number)

    def interrupt(number: int, _: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    def watch() -> None:
        with reader:
            while news := reader.recv(1):
                if news[0] in numbers:
                    time.sleep(TIDY_SECONDS)
                    leave(news[0])

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    wakeup = signal.set_wakeup_fd(writer.fileno())
    handlers = [signal.signal(number, interrupt) for number in numbers]
    try:
        return work()
    except SystemExit as exit_:
        # While Ray starts, its own handler stands in for ours, and exits with the signal's number.
        if exit_.code == signal.SIGTERM:
            received.append(signal.SIGTERM)
        raise
    finally:
        if received:
            leave(received[0])
        signal.set_wakeup_fd(wakeup)
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        writer.close()
