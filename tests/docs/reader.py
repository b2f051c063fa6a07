"""Runs the manual's examples, each in a process of its own, but pays for start-up only once.

It reads a JSON list a line: a folder, and then `irsnet` with its arguments or the name of a Python
script. It answers with the exit code, and leaves the output in that folder's `stdout` and `stderr`.
"""

import json
import os
import runpy
import sys
import traceback
from pathlib import Path

import irsnet
import irsnet.figures
from irsnet.cli import main


def run(folder, words):
    os.chdir(folder)
    for stream, name in ((sys.stdout, "stdout"), (sys.stderr, "stderr")):
        with Path(name).open("wb") as file:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = words
    try:
        if words[0] == "irsnet":
            main()
        else:
            runpy.run_path(words[0], run_name="__main__")
    except SystemExit as end:
        return end.code or 0
    except Exception:
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    irsnet.run(irsnet.load("panel", {"duration_s": 0.06}))  # loads the compiled code
    for line in sys.stdin:
        folder, *words = json.loads(line)
        if not (child := os.fork()):
            code = run(folder, words)
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(code if isinstance(code, int) else 1)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
