import json
import os
import signal
import subprocess

import httpx

from tests.support.processes import ALLOCATOR, eventually, free_port

TOKEN = "token-for-the-tests-0123456789"


class Daemon:
    """A real `allocator serve` on a free loopback port. `toml` lacks `listen` and the token."""

    def __init__(self, folder, toml, *flags, env=None, name="allocator"):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config = folder / f"{name}.toml"
        self.flags = flags
        self.env = os.environ | (env or {})
        self.process = None
        self.http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {TOKEN}"},
            timeout=60,
            trust_env=False,
        )
        self._stdout, self._stderr = folder / f"{name}.out", folder / f"{name}.log"
        self.configure(toml)

    def configure(self, toml):
        head = f'listen = "127.0.0.1:{self.port}"\napi_token = "{TOKEN}"\n'
        self.config.write_text(head + toml, "utf-8")

    def start(self, wait=True):
        command = [ALLOCATOR, "serve", "--config", self.config, *self.flags]
        with self._stdout.open("w") as stdout, self._stderr.open("a") as stderr:
            self.process = subprocess.Popen(command, stdout=stdout, stderr=stderr, env=self.env)
        if wait:
            eventually(self.ready)
        return self

    def ready(self):
        assert self.process.poll() is None, self.log
        try:
            return self.http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    @property
    def log(self):
        return self._stderr.read_text("utf-8")

    def status(self, campaign):
        return self.http.get(f"/v1/campaigns/{campaign}").raise_for_status().json()

    def until(self, campaign, check):
        """The first status that passes `check`, which may be the name of a state."""

        def passing():
            status = self.status(campaign)
            passed = status["state"] == check if isinstance(check, str) else check(status)
            return passed and status

        return eventually(passing)

    def result(self):
        """What `--exit-when-done` printed."""
        assert self.process.wait(180) == 0, self.log
        return json.loads(self._stdout.read_text("utf-8"))

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    def kill(self):
        self.stop(signal.SIGKILL)

    def close(self):
        if self.process:
            self.kill()
        self.http.close()
