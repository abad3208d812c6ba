"""How long campaigns stand still when their replica is killed, frozen or stopped.

python -m tests.benchmarks.takeover [CAMPAIGNS [ROUNDS]]

The time runs from the signal until the last of that replica's campaigns has been given money by
the other one, by the ledger's own clock.
"""

import signal
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.support.daemon import Daemon
from tests.support.postgres import Postgres
from tests.support.processes import eventually

FIRST_INCREMENTS = """
    SELECT min((event::json->>'at')::float) FROM events
    WHERE event LIKE '{{"kind":"authorized"%' AND (event::json->>'at')::float > {since}
    AND campaign IN ({names}) GROUP BY campaign
"""
NEWEST_SEATS = "SELECT name FROM campaigns WHERE fence = (SELECT last_value FROM seats)"


def wait_for(rows, server, query):
    return eventually(lambda: time.sleep(1) or (len(found := server.sql(query)) >= rows and found))


def standstill(server, victim, share, how):
    victim.start()
    names = wait_for(share, server, NEWEST_SEATS)
    listed = ", ".join(f"'{name}'" for name in names)
    wait_for(share, server, FIRST_INCREMENTS.format(since=time.time(), names=listed))
    signalled = time.time()
    victim.process.send_signal(how)
    # A tick that was under way at the signal is the old owner's.
    query = FIRST_INCREMENTS.format(since=signalled + 0.05, names=listed)
    return max(map(float, wait_for(share, server, query))) - signalled


def main(campaigns=10, rounds=5):
    names = [f"c{number}" for number in range(campaigns)]
    terms = 'target = 1000000\nbudget = "1000000"\nincrement = "1"\n'
    with Postgres() as server, TemporaryDirectory() as folder:
        toml = f'database = "{server.url()}"\n[channels.market]\ntype = "mock"\n'
        toml += "".join(f"[campaigns.{name}]\n{terms}" for name in names)
        victim, survivor = (Daemon(Path(folder), toml, name=name) for name in ("one", "two"))
        try:
            survivor.start()
            for how in (signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM):
                seconds = []
                for _ in range(rounds):
                    seconds.append(standstill(server, victim, campaigns // 2, how))
                    victim.kill()
                print(f"{how.name}: median {median(seconds):.1f} s, worst {max(seconds):.1f} s")
        finally:
            victim.close()
            survivor.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
