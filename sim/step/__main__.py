import sys

from sim.step.command import main

if __name__ == "__main__":
    sys.exit(main())
