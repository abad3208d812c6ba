"""The files in deploy/, read as their own tools would read them."""

import re
import subprocess
import tomllib

import yaml

from tests.support.processes import ROOT

DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def rules():
    return [rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]]


def alerts():
    return [rule for rule in rules() if "alert" in rule]


def new_secrets(folder):
    path = folder / "secrets.env"
    subprocess.run([DEPLOY / "new-secrets.sh", path], check=True)
    return dict(line.split("=", 1) for line in path.read_text().splitlines())


def compose_environment(service, secrets):
    written = load("compose/compose.yml")["services"][service]["environment"]
    return {
        name: re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: secrets[found[1]], value)
        for name, value in written.items()
    }


def moved(name, places):
    """A file's text, with the paths and addresses of its real home replaced by a test's."""
    text = (DEPLOY / name).read_text()
    for old, new in places.items():
        text = text.replace(old, str(new))
    return text


def for_test_daemon(toml):
    """Without the two keys that a test's daemon sets itself."""
    assert {"listen", "api_token"} <= tomllib.loads(toml).keys()
    return re.sub(r"(?m)^(listen|api_token) = .*\n", "", toml)
