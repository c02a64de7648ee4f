"""What can be checked of the container files without a container engine."""

import json
import re
import subprocess
from pathlib import Path

import yaml
from psycopg.conninfo import conninfo_to_dict

from bankfull.foundation.settings import Settings
from tests.support.processes import Running, environment, free_port
from tests.support.rivers import river
from tests.support.service import eventually

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_files_pass_their_linters():
    schema = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
    for command in ["hadolint", "Dockerfile"], [*schema, *ROOT.glob("docker-compose*.yml")]:
        result = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True)
        assert result.returncode == 0, result.stdout
    assert "ports" not in SERVICES["database"]


def test_every_setting_is_passed_on_and_every_log_is_bounded():
    settings = {f"BANKFULL_{name.upper()}" for name in Settings.model_fields}
    assert settings - set(SERVICES["api"]["environment"]) == {"BANKFULL_HOME"}
    assert all(service["logging"]["options"]["max-size"] for service in SERVICES.values())


def test_the_services_own_commands_do_the_main_job(databases, tmp_path):
    databases.run(f"CREATE DATABASE {SERVICES['database']['environment']['POSTGRES_USER']}")
    port = free_port()
    here = {
        "/var/run/postgresql": conninfo_to_dict(databases.conninfo)["host"],
        "/tmp": str(tmp_path),
        "/backups": str(tmp_path),
        "$$": "$",
        "0.0.0.0": "127.0.0.1",
        "8000": str(port),
    }

    def local(text):
        text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
        return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], text)

    def env(service):
        return environment() | {k: local(v) for k, v in SERVICES[service]["environment"].items()}

    def up(service):
        return Running([local(word) for word in SERVICES[service]["command"]], env(service))

    def healthy(service):
        command = [local(word) for word in SERVICES[service]["healthcheck"]["test"][1:]]
        return subprocess.run(command, env=env(service), capture_output=True).returncode == 0

    assert not healthy("api")
    assert not healthy("worker")
    with up("api") as server:
        server.api(port, key=None)
        api = server.api(port, key=(key := re.search(r"bf_\S+", server.output)[0]))
        api.upload(river(years=2)[["discharge"]])
        secret = api.post(
            "/webhooks", {"url": "https://example.org/a-secret-path", "enabled": False}
        )["secret"]
        job = f"/jobs/{api.post('/stations/wye/train', {'horizon': 1})['id']}"

        with up("worker") as doomed:
            eventually(lambda: api.get(job)["progress"])
            doomed.kill()
        assert healthy("api")
        killed_at = api.get(job)["progress"]
        with up("worker") as worker:
            eventually(lambda: api.get(job)["progress"] != killed_at)
            eventually(lambda: healthy("worker"))
            assert worker.stop() == 0
        assert api.get(job)["state"] == "succeeded", "SIGTERM should let the work in hand finish"
        assert api.forecast()["date"] == "2021-01-01"

        with up("backups") as backups:
            eventually(lambda: list(tmp_path.glob("bankfull-*.zip")))
            assert backups.stop() == 0

        request_id = api.client.get("/stations").headers["x-request-id"]
        eventually(lambda: request_id in server.output)
        logs = [json.loads(line) for line in server.output.splitlines() if line.startswith("{")]
        assert (logs[-1]["request_id"], logs[-1]["status"]) == (request_id, 200)
        assert not any(hidden in str(logs) for hidden in (key, secret, "a-secret-path"))
