import sys

from sim.size.command import main

if __name__ == "__main__":
    sys.exit(main())
