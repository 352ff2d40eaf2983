import subprocess
import sys

import pytest

from ugv.ros.startup import SUCCESSES

HANGS = """
import ctypes, sys
from ugv.ros import startup
startup.TEARDOWN_TIME = 1
with startup.bounded_teardown(sys.argv[1] == "True"):
    ctypes.PyDLL(None).pause()  # holds Python's lock, as Fast DDS does
"""


@pytest.mark.parametrize("has_failed", [False, True])
def test_a_teardown_that_hangs_is_ended_and_keeps_the_nodes_result(has_failed):
    ended = subprocess.run([sys.executable, "-c", HANGS, str(has_failed)], timeout=60)
    assert (ended.returncode not in SUCCESSES) == has_failed
