"""`campaign`, stalled once its first run is saved, so that a signal cannot come too late."""

import sys
import time

from sim.campaign import main
from sim.campaign.store import Store

commit = Store.commit


def commit_and_stall(*args):
    commit(*args)
    print("stalled", flush=True)
    time.sleep(600)


if __name__ == "__main__":
    Store.commit = commit_and_stall
    sys.exit(main())
