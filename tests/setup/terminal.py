import os
import pty
import select
import subprocess
from contextlib import suppress

from tests.support.processes import ALLOCATOR


def converse(arguments, dialogue, cwd, env=None):
    """Runs the command on a pseudo-terminal, and types each answer once its question is shown.

    Returns the exit code and all that the terminal showed.
    """
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [ALLOCATOR, *arguments],
        cwd=cwd,
        env=os.environ | {"COLUMNS": "120"} | (env or {}),
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
    )
    os.close(theirs)
    shown, answered, waiting = b"", 0, list(dialogue)
    try:
        with suppress(OSError):  # how Linux says that the other end has closed
            while select.select([ours], [], [], 90)[0] and (more := os.read(ours, 4096)):
                shown += more
                if waiting and waiting[0][0].encode() in shown[answered:] and shown.endswith(b": "):
                    os.write(ours, f"{waiting.pop(0)[1]}\n".encode())
                    answered = len(shown)
        assert waiting == [], shown.decode()
        return process.wait(10), shown.decode()
    finally:
        process.kill()
        os.close(ours)
