"""Real Mosquitto and PostgreSQL servers on free loopback ports, which a test can stop, kill and start again."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from pathlib import Path

import paho.mqtt.client as paho
import psutil

from tests.support import free_port, program, wait_for


class _Server:
    """A context manager. Each has its own folder, since pytest's are closed to the user that PostgreSQL runs as."""

    def __init__(self):
        self.port = free_port()
        self.process = None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="heatload-server-"))
        try:
            self._prepare()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def kill(self):
        """As a power cut would."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)  # so that it starts no more children
            children = psutil.Process(self.process.pid).children()
            for child in children:
                child.kill()
            self.process.kill()
            self.process.wait()
            wait_for(lambda: not any(map(_is_alive, children)))

    def _launch(self, command, is_ready, **options):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, **options)
        wait_for(lambda: self.process.poll() is not None or is_ready())
        assert self.process.poll() is None, self.log


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Mosquitto(_Server):
    """`with Mosquitto() as broker:` gives `.url` and `.port`. Sessions outlive `.stop()` and `.start()`."""

    def __init__(self, settings="allow_anonymous true"):
        super().__init__()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._program = program("mosquitto")
        self._settings = settings

    def _prepare(self):
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 100000\nlistener {self.port} 127.0.0.1\n{self._settings}\n"
        )

    def start(self):
        self._launch([self._program, "-c", "mosquitto.conf"], self._listens)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Postgres(_Server):
    """`with Postgres() as server:` gives `.url`, without the password, and `.password`."""

    def __init__(self, user="heatload", password="a test's pass word"):
        super().__init__()
        self.user, self.password = user, password
        self.url = f"postgresql://{user}@127.0.0.1:{self.port}/postgres"
        versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._programs = Path(program("initdb", *versions)).resolve().parent
        self._owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # PostgreSQL refuses to run as root

    def _prepare(self):
        (self.folder / "password").write_text(self.password)
        if self._owner:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, **self._owner)
        options = ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--no-locale", "--no-sync"]
        command = [self._programs / "initdb", "-D", "data", "-U", self.user, *options]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True, **self._owner)

    def start(self):
        # After a kill, the lock file may name a process that nobody has reaped yet.
        (self.folder / "data" / "postmaster.pid").unlink(missing_ok=True)
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "dynamic_shared_memory_type=mmap"]
        command = [self._programs / "postgres", "-D", "data", "-p", str(self.port), *(f"--{s}" for s in settings)]
        self._launch(command, self.is_ready, **self._owner)

    def is_ready(self):
        command = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port)]
        return subprocess.run(command, check=False).returncode == 0

    def __exit__(self, *error):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGQUIT)  # at once, but it gives its shared memory back
            self.process.wait()
        super().__exit__()

    def connect(self, database="postgres"):
        import psycopg

        return psycopg.connect(self.url, password=self.password, dbname=database, autocommit=True)


class Subscriber:
    """`with Subscriber(port, "heatload/#") as seen:` collects `.messages` on a thread, with somebody else's client.

    It reconnects by itself, and its session lasts, so a broker that restarts keeps its QoS 1 messages for it.
    """

    def __init__(self, port, *topics, login=None, tls=None):
        self.messages = []
        self._port = port
        self._subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"test-{os.urandom(6).hex()}", clean_session=False)
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.on_connect = lambda client, *_: client.subscribe([(topic, 1) for topic in topics or ["#"]])
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = lambda client, _, message: self.messages.append(message)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set_context(tls)

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        assert self._subscribed.wait(60), "the broker did not take the subscription"
        return self

    def __exit__(self, *error):
        self.client.disconnect()
        self.client.loop_stop()
        self.client._reset_sockets()  # paho leaves this to the garbage collector, which warns

    def on(self, topic):
        """The messages so far whose topics match the filter."""
        return [message for message in self.messages[:] if paho.topic_matches_sub(topic, message.topic)]

    def json(self, topic):
        return [json.loads(message.payload) for message in self.on(topic)]

    def publish(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)
