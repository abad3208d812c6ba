import getpass
import socket
import subprocess

from tests.support.processes import eventually, free_port, require


class Mosquitto:
    """A throw-away broker on a free loopback port. `lines` are added to its config."""

    def __init__(self, folder, *lines, persistence=True):
        self.program = require("mosquitto", "mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._log = self._config.with_suffix(".log")
        usual = [
            f"user {getpass.getuser()}",  # root would otherwise become a user with no access here
            f"listener {self.port} 127.0.0.1",
            f"persistence {str(persistence).lower()}",
            f"persistence_location {folder}/",
            "allow_anonymous true",
            "max_queued_messages 100000",
            "set_tcp_nodelay true",
        ]
        self._config.write_text("\n".join([*usual, *lines, ""]))

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen([self.program, "-c", self._config], stderr=log)
        eventually(self._listening)
        return self

    def _listening(self):
        assert self.process.poll() is None, self._log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        """Lets it save its sessions first."""
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait(60)
