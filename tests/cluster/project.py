"""The shipped docker-compose.yml, as a project with a name, a port and a folder of its own."""

import json
import re
import shlex
import shutil
import subprocess
import time

import trigpoint
from tests.cluster import images
from tests.cluster.images import ROOT, docker, run
from tests.support.compose import ENVIRONMENT, compose_command
from tests.support.processes import free_port, wait_until

TOKEN, READ_TOKEN = "the-teams-token", "the-readers-token"
SERVICES = "gateway", "scheduler", "worker"
_DASK_WORKERS = """
import http.client, json
(scheduler := http.client.HTTPConnection("127.0.0.1:8787")).request("GET", "/json/identity.json")
print(*json.load(scheduler.getresponse())["workers"])
"""


def manual(language, words):
    """The block of docs/deployment.md that has these words."""
    text = (ROOT / "docs/deployment.md").read_text("utf-8")
    [block] = [b for b in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL) if words in b]
    return block


class Project:
    def __init__(self, name, folder):
        self.folder, self.datasets = folder, folder / "datasets"
        self.name, port = f"trigpoint-test-{name}", free_port()
        self.address = f"127.0.0.1:{port}"
        self.datasets.mkdir()
        self.datasets.chmod(0o777)
        variables = {
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_FILE": "docker-compose.yml:stand-ins.json:docker-compose.override.yml",
            "GATEWAY_PORT": port,
            "TRIGPOINT_TOKEN": TOKEN,
            "TRIGPOINT_READ_TOKEN": READ_TOKEN,
            "POSTGRES_PASSWORD": "any/thing@all",
            "DATASET_FOLDER": self.datasets,
            # Less waiting for a dead gateway's job. On a busy machine, a live one may lose it too.
            "TRIGPOINT_LEASE_SECONDS": 5,
            "TRIGPOINT_JOB_ATTEMPTS": 20,
        }
        (folder / ".env").write_text("".join(f"{k}={v}\n" for k, v in variables.items()))
        (folder / "docker-compose.override.yml").write_text("services: {}\n")
        self.check_out(ROOT, images.CURRENT)

    def __enter__(self):
        self._remove()  # whatever a run that was killed has left
        return self

    def __exit__(self, failure, *_):
        try:
            if failure:
                self.print_logs()
        finally:
            self._remove()

    def _remove(self):
        self.compose("down", "--volumes", "--remove-orphans", "--timeout", 0)

    def check_out(self, source, image):
        """Take the Compose file of these sources, and build `image` from them."""
        shutil.copy(source / "docker-compose.yml", self.folder)
        build = {"context": str(source), "args": {"PYTHON_IMAGE": images.PYTHON}}
        services = {name: {"image": image, "build": build} for name in SERVICES}
        services["database"] = {"image": images.POSTGRES}
        for service in services.values():
            # Docker would ask the host's name server for a service that is down.
            service["dns"] = "127.0.0.1"
        (self.folder / "stand-ins.json").write_text(json.dumps({"services": services}))

    def compose(self, *arguments):
        return run(*compose_command(), *arguments, cwd=self.folder, env=ENVIRONMENT)

    def shell(self, lines):
        """Run lines of the manual."""
        lines = lines.replace("docker compose", shlex.join(compose_command()))
        return run("sh", "-ec", lines, cwd=self.folder, env=ENVIRONMENT)

    def print_logs(self):
        print(self.compose("logs", "--timestamps", "--tail", 60))

    def up(self, *flags):
        self.compose("up", "--detach", *flags)

    def dask_address(self, worker):
        """Waits until the scheduler has the worker that now runs in this container."""

        def joined():
            log = worker.log_since(worker.inspect()["State"]["StartedAt"])
            answer = self.container("scheduler").try_to_execute("python", "-c", _DASK_WORKERS)
            return next((address for address in answer.split() if address in log.split()), None)

        return eventually(joined, f"the worker {worker.id} to join")

    def connect(self, token=TOKEN):
        """Once the gateway is up, since the SDK does not wait for one that it has never reached."""
        eventually(lambda: "listening on" in self.container("gateway").log, "the gateway")
        return trigpoint.connect(self.address, token=token, retry_seconds=180)

    def containers(self, *services):
        label, row = "com.docker.compose", '{{.ID}} {{.Label "com.docker.compose.service"}}'
        rows = docker("ps", "-a", f"--filter=label={label}.project={self.name}", f"--format={row}")
        found = map(str.split, rows.splitlines())
        return [Container(id_) for id_, service in found if not services or service in services]

    def container(self, service):
        return self.containers(service)[0]


class Container:
    def __init__(self, id_):
        self.id = id_

    def inspect(self):
        return json.loads(docker("inspect", self.id))[0]

    def try_to_execute(self, *command):
        """What it prints, which is nothing if the container is not running."""
        command = ["docker", "exec", self.id, *command]
        return subprocess.run(command, capture_output=True, text=True).stdout

    @property
    def log(self):
        return self.log_since("0")

    def log_since(self, moment):
        command = ["docker", "logs", "--since", moment, self.id]
        return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)

    def crash(self):
        """End its program from inside, and wait until Docker has started it again."""
        before = self.inspect()
        if before["HostConfig"].get("Init"):
            kill = "kill -KILL $(cat /proc/1/task/1/children)"
        else:
            # Process 1 ignores SIGKILL. After SIGQUIT, PostgreSQL recovers as after a crash.
            kill = "kill -QUIT 1"
        self.try_to_execute("sh", "-c", kill)

        def restarted():
            now = self.inspect()
            return now["RestartCount"] > before["RestartCount"] and now["State"]["Pid"]

        eventually(restarted, f"the restart of {before['Name']}")


def eventually(condition, what):
    """As `wait_until`, for a condition that costs a process."""
    return wait_until(lambda: condition() or time.sleep(0.5), what, seconds=180)
