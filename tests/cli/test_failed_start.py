"""A program that calls the command's `main` gets its collector back, even after an error."""

import subprocess
import sys

_PROGRAM = """
import gc, sys
from irsnet.cli import main
sys.argv = ["irsnet", "run", "--no-such-option"]
try:
    main()
except SystemExit as stop:
    print(stop.code, gc.isenabled())
"""


def test_cycles_are_collected_after_a_command_that_made_no_progress():
    command = [sys.executable, "-c", _PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.stdout.split() == ["2", "True"]
