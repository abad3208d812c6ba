import json
from random import Random

from adapters.reports import read_history
from allocator.core.money import ONE, format_money
from allocator.lab.discrete import Backtest, Pace
from allocator.lab.runs import BUILT_IN, OFFLINE
from tests.lab.instances import write_instance
from tests.support.processes import allocator

CAMPAIGN = """
[campaigns.{policy}-{batch}]
policy = "{policy}"
target = 25
budget = "1000000000000"
unit = "USD"
increment = "3"
tick_budget = "{tick_budget}"
tick = "0s"
seed = 7
"""


def test_the_daemon_and_the_backtester_make_the_same_decisions(daemon, tmp_path):
    random = Random(0)
    lengths = {"wide": 40, "small": 4, "dear": 30, "Ávila": 25}
    options = {
        name: [round(random.expovariate(1 / (3 + i + j / 10)), 1) for j in range(length)]
        for i, (name, length) in enumerate(lengths.items())
    }
    path = write_instance(tmp_path, options)
    cases = [(policy, batch) for policy in BUILT_IN if policy not in OFFLINE for batch in (1, 3)]
    toml = f'[channels.history]\ntype = "replay"\nfile = "{path.name}"\n' + "".join(
        CAMPAIGN.format(policy=policy, batch=batch, tick_budget=3 * batch)
        for policy, batch in cases
    )
    served = daemon(toml, "--exit-when-done", wait=False)
    statuses = {status["name"]: status for status in served.result()}
    export = allocator("export", "--config", served.config, "--format", "jsonl").stdout
    ledger = [row for row in map(json.loads, export.splitlines()) if row["kind"] == "authorized"]

    for policy, batch in cases:
        name, pace = f"{policy}-{batch}", Pace(3 * ONE, 3 * batch * ONE)
        backtest = Backtest(read_history(path).instance, 25, policy, pace, seed=7)
        decided = [(e.option, format_money(e.amount)) for tick in backtest.ticks() for e in tick]
        assert len(decided) > 25
        assert [(r["option"], r["amount"]) for r in ledger if r["campaign"] == name] == decided, (
            name
        )
        assert statuses[name]["spent"] == format_money(backtest.campaign.state.spent)
