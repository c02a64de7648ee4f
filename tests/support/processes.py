"""The real `bankfull` command, in processes of the test's own."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from tests.support.service import Api, eventually

KEY = "a-key-for-tests"


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("BANKFULL_")}
    clean["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{clean['PATH']}"
    clean["COLUMNS"] = "200"
    return clean | {f"BANKFULL_{name.upper()}": str(value) for name, value in settings.items()}


def bankfull(*arguments, code=0, **settings):
    command = ["bankfull", *map(str, arguments)]
    result = subprocess.run(command, env=environment(**settings), capture_output=True, text=True)
    assert result.returncode == code, result.stderr
    return result.stderr if code else result.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def postgres_processes(home):
    """Every PostgreSQL process works in its data folder."""
    found = psutil.process_iter(["cwd"])
    return [one for one in found if Path(one.info["cwd"] or "/").is_relative_to(home)]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    def __init__(self, command, env):
        self.log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = psutil.Popen(
            command, env=env, stdout=self.log, stderr=self.log, start_new_session=True
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
        if exception[0]:
            print(self.output)
        self.log.close()

    @property
    def output(self):
        return Path(self.log.name).read_text()

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [self.process, *self.process.children(recursive=True)]
        return []

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    @contextmanager
    def paused(self):
        """As on a machine that is suspended."""
        family = self.family()
        try:
            for process in family:
                process.suspend()
            yield
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def stop(self, number=signal.SIGTERM):
        if alive(self.process):
            os.killpg(self.process.pid, number)
        return self.process.wait(90)

    def api(self, port, key=KEY):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        client = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60)

        def ready():
            assert alive(self.process), self.output
            with suppress(httpx.TransportError):
                return client.get("/health").is_success

        eventually(ready, seconds=120)
        return Api(client)


def start(*arguments, checkout=None, **settings):
    """With `checkout`, the code in that folder runs in place of the installed code."""
    words = list(map(str, arguments))
    if checkout is None:
        return Running(["bankfull", *words], environment(**settings))
    path = os.pathsep.join(str(checkout / folder) for folder in ("app", "models"))
    command = [sys.executable, "-P", "-m", "bankfull", *words]
    return Running(command, environment(**settings) | {"PYTHONPATH": path})
