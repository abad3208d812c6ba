"""What `init` writes with no flags takes webhooks, is scraped, and outlives being killed."""

import re
import tomllib
from contextlib import closing
from time import time

from tests.setup.shell import Shell
from tests.support.processes import free_port, require


def test_the_starter_counts_conversions_and_keeps_them_through_a_crash(tmp_path):
    for program in ("prometheus", "promtool"):
        require(program, "prometheus")
    require("curl", "curl")
    daemon, prometheus = (f"127.0.0.1:{free_port()}" for _ in range(2))
    serve = f"""
        allocator serve 2>> allocator.log & daemon=$!
        until curl -fs http://{daemon}/readyz; do sleep 0.2; done
    """
    (tmp_path / "prometheus.yml").write_text(
        "scrape_configs: [{job_name: allocator, scrape_interval: 1s, "
        f'static_configs: [{{targets: ["{daemon}"]}}]}}]'
    )
    with closing(Shell(tmp_path, time())) as shell:
        shell.run(f"allocator init --listen {daemon}{serve}")
        token = tomllib.loads((tmp_path / "allocator.toml").read_text("utf-8"))["api_token"]
        scraped = shell.run(f"""
            allocator send spring students
            curl -fsS http://{daemon}/v1/conversions -H "Authorization: Bearer {token}" \\
              -d '{{"id": "order-1", "campaign": "spring", "option": "students"}}'
            prometheus --config.file prometheus.yml --storage.tsdb.path prometheus \\
              --web.listen-address {prometheus} 2> prometheus.log &
            until promtool query instant http://{prometheus} allocator_option_conversions 2>&1 |
              grep students
            do sleep 0.5; done
        """)
        restarted = shell.run(f"kill -9 $daemon{serve}allocator status spring\nallocator audit")
    assert int(re.search(r'allocator_option_conversions.*"students"} => (\d+)', scraped)[1]) >= 2
    assert int(re.search(r"^students +(\d+)", restarted, re.M)[1]) >= 2
