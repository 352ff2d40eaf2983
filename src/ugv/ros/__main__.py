"""`python -m ugv.ros NAME` runs one node."""

import sys

from ugv.ros.process import main

main(sys.argv[1])
