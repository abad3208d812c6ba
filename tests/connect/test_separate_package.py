import json
import shutil
import subprocess
import sys
import zipfile

from tests.connect.bidders import EXAMPLES
from tests.support.processes import allocator, free_port

PACKAGE = EXAMPLES / "fixed-price"
CAMPAIGN = """
    [channels.shelf]
    type = "fixed-price"
    prices = { cheap = "1", dear = "50" }
    [campaigns.spring]
    target = 5
    budget = "100"
    increment = "0.5"
    tick = "0s"
"""


def python(*arguments, **keywords):
    done = subprocess.run([sys.executable, "-B", *arguments], capture_output=True, **keywords)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


def test_installing_a_package_adds_its_channel(tmp_path):
    config, site = tmp_path / "allocator.toml", tmp_path / "site"
    config.write_text(f'listen = "127.0.0.1:{free_port()}"\n{CAMPAIGN}')
    serve = "serve", "--config", config, "--exit-when-done"
    assert "'fixed-price' is not one of the installed channels" in allocator(*serve).stderr

    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=PACKAGE)
    # Installing a pure wheel is unpacking it; a folder of its own spares the environment.
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    served = allocator(*serve, env={"PYTHONPATH": str(site)})
    assert served.returncode == 0, served.stderr
    (status,) = json.loads(served.stdout)
    assert (status["state"], status["options"]["cheap"]["conversions"]) == ("done", 5)


def test_the_example_package_passes_the_contract_with_no_set_up_of_ours(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "package")
    python("-m", "pytest", "-q", cwd=tmp_path / "package")
