"""Schemathesis makes requests from the daemon's own description of its API."""

import os
import subprocess
import sys
from pathlib import Path

from tests.faults.rig import URL_TOKEN
from tests.ledger.writers import SPRING
from tests.support.daemon import TOKEN
from tests.support.processes import allocator

# Set this to search harder.
EXAMPLES = os.environ.get("SCHEMATHESIS_EXAMPLES", "10")
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance,ignored_auth"
)
# Left to chance, every request would be for something that does not exist.
KNOWN = """
[dictionaries.campaigns]
values = ["spring"]
[dictionaries.options]
values = ["a", "b"]

[parameters]
"path.name" = {dictionary = "campaigns", probability = 0.8}
"path.option" = {dictionary = "options", probability = 0.8}
"path.source" = "shop"
"body.campaign" = {dictionary = "campaigns", probability = 0.8}
"body.option" = {dictionary = "options", probability = 0.8}
"""


def test_no_request_gets_a_500_or_an_answer_that_is_not_described(daemon, tmp_path):
    running = daemon(f'{SPRING}[sources.shop]\ntype = "postback"\nsecret = "{URL_TOKEN}"\n')
    (tmp_path / "schemathesis.toml").write_text(KNOWN)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{running.url}/openapi.json"]
    flags = [
        *("--header", f"Authorization: Bearer {TOKEN}", "--checks", CHECKS),
        *("--phases", "examples,fuzzing", "--max-examples", EXAMPLES, "--seed", "1"),
        *("--suppress-health-check", "all", "--request-timeout", "60", "--no-color"),
    ]
    done = subprocess.run(
        [*command, *flags],
        cwd=tmp_path,
        env=os.environ | {"no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert running.http.get("/healthz").is_success
    assert "Traceback" not in running.log
    assert allocator("audit", "--config", running.config).returncode == 0
