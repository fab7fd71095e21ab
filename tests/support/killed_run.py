"""``python killed_run.py PATTERN ARGUMENTS...`` dies just before it renames a matching file."""

import os
import signal
import sys
from pathlib import Path

from arbowatch_orchestration.cli import main

pattern, rename = sys.argv.pop(1), Path.replace


def replace(self, target):
    if Path(target).match(pattern):
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(self, target)


Path.replace = replace
main()
