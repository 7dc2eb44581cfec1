import sys

from benchmarks.long_term import main

main(sys.argv[1:])
