"""docker-compose.yml without Docker: each service's own command and health check, as local processes on loopback."""

import os
import re
import secrets
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import yaml

REPOSITORY = Path(__file__).parents[2]
WORKDIR = "/opt/aug"
PORTS = ("AUG_POSTGRES_PORT", "AUG_REDIS_PORT", "AUG_CODE_PORT", "AUG_UI_PORT", "AUG_FILES_PORT")
PATIENCE_SECONDS = 300
# With these the services share the tests' compiled loops, and their cores.
AS_IN_THE_TESTS = ("NUMBA_BOUNDSCHECK", "POLARS_MAX_THREADS")
AS_POSTGRES = {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}


def each_text(node, change):
    if isinstance(node, dict):
        return {key: each_text(value, change) for key, value in node.items()}
    if isinstance(node, list):
        return [each_text(value, change) for value in node]
    return change(node) if isinstance(node, str) else node


def compose_services(variables):
    """The services, with `$$`, `${NAME:-default}` and `${NAME:?complaint}` filled in as Compose does."""

    def value(match):
        if match[0] == "$$":
            return "$"
        name, operator, rest = match.groups()
        assert name, f"this harness does not know the substitution in {match.string}"
        if operator == "?" and not variables.get(name):
            raise KeyError(f"{name}: {rest}")
        return variables.get(name) or rest

    services = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    return each_text(services, lambda text: re.sub(r"\$\$|\$\{(\w+):([-?])([^}$]*)\}|\$", value, text))


def mounts(service):
    """The source of each of the container's mounted folders."""
    pairs = ((v["source"], v["target"]) if isinstance(v, dict) else v.split(":")[:2] for v in service["volumes"])
    return {target: source for source, target in pairs}


def free_ports(count):
    with ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def search_path():
    """Debian keeps PostgreSQL's server programs off the PATH."""
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return os.pathsep.join(map(str, [Path(sys.executable).parent, *postgres, os.environ["PATH"]]))


class Container:
    """One replica of a service. It shares only its mounts with the others, and is given only its own environment."""

    def __init__(self, name, service, root):
        self.name, self.service, self.log = name, service, root / f"{name}.log"
        folders = {target: root / source for target, source in mounts(service).items()}
        self.folder = next(iter(folders.values()))
        if "build" in service:  # what the Dockerfile leaves in its working directory
            self.folder = folders[WORKDIR] = root / "containers" / name
            shutil.copytree(REPOSITORY / "deploy", self.folder / "instance", dirs_exist_ok=True)
        for folder in folders.values():
            folder.mkdir(exist_ok=True)

        def local(text):
            target = next((target for target in folders if text.startswith(target)), None)
            return f"{folders[target]}{text.removeprefix(target)}" if target else text

        self.environment = each_text(service["environment"], local)
        self.environment |= {"PATH": search_path(), "HOSTNAME": name, "HOME": str(self.folder), "LANG": "C.UTF-8"}
        self.environment |= {name: os.environ[name] for name in AS_IN_THE_TESTS if name in os.environ}
        self.options = {"cwd": self.folder, "env": self.environment}
        if service.get("image", "").startswith("postgres"):
            self._create_database()
        with self.log.open("a") as log:
            command = shlex.split(service["command"])
            self.process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **self.options)

    def _create_database(self):
        """What the entry point of the postgres image does."""
        settings = self.environment
        self.options |= AS_POSTGRES
        if AS_POSTGRES:
            shutil.chown(self.folder, "postgres", "postgres")
        settings["PGDATA"] = str(self.folder / "data")
        initdb = '--username "$POSTGRES_USER" --pwfile /dev/fd/0 --auth scram-sha-256 --no-sync'
        self.run(f'echo "$POSTGRES_PASSWORD" | initdb {initdb}', check=True)
        self.run('echo "CREATE DATABASE $POSTGRES_DB" | postgres --single postgres', check=True)
        self.run("""echo "unix_socket_directories = ''" >> "$PGDATA/postgresql.conf" """, check=True)

    def run(self, command, check=False):
        """As `docker compose exec`."""
        done = subprocess.run(
            command, shell=True, capture_output=True, text=True, timeout=PATIENCE_SECONDS, **self.options
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def is_healthy(self):
        return self.run(self.service["healthcheck"]["test"]).returncode == 0

    def kill(self):
        """As when a container dies: its process group, and any descendant that has left the group."""
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            descendants = psutil.Process(self.process.pid).children(recursive=True)
            os.killpg(self.process.pid, signal.SIGKILL)
            for process in descendants:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()

    def stop(self):
        if "image" in self.service:  # PostgreSQL must free its shared memory
            self.process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
        if self.process.returncode is None:
            self.kill()


class Stack:
    def __init__(self, root):
        self.root, self.containers = root, {}
        self.input, self.home, self.out = root / "input", root / "home", root / "out" / "statement"
        self.passwords = {name: secrets.token_hex(16) for name in ("AUG_POSTGRES_PASSWORD", "AUG_REDIS_PASSWORD")}
        self.variables = {
            **self.passwords,
            **dict(zip(PORTS, map(str, free_ports(len(PORTS))), strict=True)),
            **dict.fromkeys(("AUG_BIND", "AUG_POSTGRES_HOST", "AUG_CODE_HOST"), "127.0.0.1"),
            "AUG_INPUT_FOLDER": str(self.input),
        }
        self.broker_url = "redis://:{AUG_REDIS_PASSWORD}@127.0.0.1:{AUG_REDIS_PORT}/0".format(**self.variables)

    def up(self, **variables):
        """As `docker compose up --wait`: start what is missing or has changed, after what it depends on."""
        services = compose_services(self.variables | variables)
        wanted = {
            f"{name}-{replica + 1}": service
            for name, service in services.items()
            if "profiles" not in service or variables.get("COMPOSE_PROFILES") in service["profiles"]
            for replica in range(int(service.get("deploy", {}).get("replicas", 1)))
        }
        for name, container in reversed(list(self.containers.items())):
            if wanted.get(name) != container.service:
                self.containers.pop(name).stop()
        while waiting := {name: service for name, service in wanted.items() if name not in self.containers}:
            ready = [
                name
                for name, service in waiting.items()
                if all(f"{need}-1" in self.containers for need in service.get("depends_on", ()))
            ]
            assert ready, f"{list(waiting)} depend on services that never start"
            for name in ready:
                self.containers[name] = Container(name, waiting[name], self.root)
            for name in ready:
                self.wait_for(self.containers[name].is_healthy, f"{name} to be healthy", every=3)  # a check is costly

    def kill(self, name):
        self.containers.pop(name).kill()

    def down(self):
        while self.containers:
            self.containers.popitem()[1].stop()

    def wait_for(self, condition, what, every=1):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (found := condition()):
            ended = [name for name, container in self.containers.items() if container.process.poll() is not None]
            assert not ended, f"{ended} ended while waiting for {what}\n{self.logs(3000)}"
            assert time.monotonic() < deadline, f"gave up waiting for {what}\n{self.logs(3000)}"
            time.sleep(every)
        return found

    def logs(self, last=0):
        return "\n".join(f"--- {log.name}\n{log.read_text()[-last:]}" for log in sorted(self.root.glob("*.log")))
