"""Real OctoPrint and Moonraker on loopback, each from an environment of its own, with Fragmark installed.

`make servers` makes the environments, in `.servers/` or where FRAGMARK_SERVERS says.
"""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import suppress
from pathlib import Path

from benchmarks.support.klipper import Klipper

ENVIRONMENTS = Path(os.environ.get("FRAGMARK_SERVERS") or Path(__file__).parents[2] / ".servers").absolute()
PATIENCE_S = 180
NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what):
    """Waits for `condition()` to give something, and hands that on."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.05)
    return found


class Server:
    """`user` is the home folder of the account that runs it. Fragmark's own home is `home`."""

    name = ""

    def __init__(self, user):
        self.user, self.home, self.process, self.headers = user, user / "fragmark home", None, {}
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.environment = {"HOME": str(user), "PATH": os.defpath, "LANG": "C.UTF-8"}
        self.prepare()
        self.fragmark("install", self.name)

    @classmethod
    def python(cls):
        return ENVIRONMENTS / cls.name / "bin" / "python"

    def fragmark(self, *arguments):
        environment = self.environment | {"FRAGMARK_HOME": str(self.home)}
        command = [sys.executable, "-m", "fragmark", *arguments]
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)

    @property
    def is_running(self):
        return self.process is not None and self.process.poll() is None

    def launch(self, folder, *arguments):
        offline = [Path(__file__).with_name("offline.py"), self.user / "network.log"]
        with open(self.user / "output.log", "ab") as log:
            self.process = subprocess.Popen(
                [self.python(), *offline, self.name, *arguments],
                cwd=folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def wait_for_answer(self, path):
        def answers():
            if not self.is_running:
                raise RuntimeError((self.user / "output.log").read_text()[-3000:])
            with suppress(OSError, http.client.HTTPException):
                return self.call(path)[0] == 200

        until(answers, f"{self.name} to start")

    def stop(self, crash=False):
        if self.is_running:
            self.process.kill() if crash else self.process.terminate()
            try:
                self.process.wait(PATIENCE_S)
            finally:
                self.process.kill()

    @property
    def network_attempts(self):
        log = self.user / "network.log"
        return log.read_text() if log.exists() else ""

    def call(self, path, body=None, content_type="application/json"):
        """Gives the status and the answer. With a body it is a POST."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        headers = self.headers | {"Content-Type": content_type} if data else self.headers
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", data, headers)
        try:
            response = NO_PROXY.open(request, timeout=5 * PATIENCE_S)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            text = response.read().decode()
        return response.status, json.loads(text) if text.startswith("{") else text

    def upload(self, name, content, **form):
        parts = [(f'name="{key}"', value.encode()) for key, value in form.items()]
        parts.append((f'name="file"; filename="{name}"', content))
        head = "--cut-here\r\nContent-Disposition: form-data; {}\r\n\r\n"
        body = b"".join(head.format(names).encode() + value + b"\r\n" for names, value in parts)
        return self.call(self.uploads, body + b"--cut-here--\r\n", "multipart/form-data; boundary=cut-here")


class OctoPrint(Server):
    name, uploads, status_path = "octoprint", "/api/files/local", "/api/job"
    ONLINE_PLUGINS = (
        "achievements announcements appkeys backup classicwebcam discovery errortracking health_check "
        "pi_support pluginmanager softwareupdate tracking"
    )

    def prepare(self):
        self.base = self.user / ".octoprint"
        self.files, self.copies = self.base / "uploads", self.base / "data" / "fragmark_tag" / "copies"
        self.headers = {"X-Api-Key": os.urandom(16).hex()}
        off = {"enabled": False}
        config = {
            "appearance": {"name": "Left printer"},
            "gcodeAnalysis": {"runAt": "never"},
            "serial": {"log": True},
            "server": {
                "firstRun": False,
                "ignoreIncompleteStartup": True,
                "onlineCheck": off,
                "pluginBlacklist": off,
                "pythonEolCheck": off,
            },
            "plugins": {
                "_disabled": self.ONLINE_PLUGINS.split(),
                "virtual_printer": {"enabled": True, "throttle": 0, "simulated_errors": []},
            },
        }
        account = {"active": True, "apikey": self.headers["X-Api-Key"], "password": "", "settings": {}}
        self.base.mkdir()
        (self.base / "config.yaml").write_text(json.dumps(config))
        users = {"operator": account | {"groups": ["admins", "users"], "permissions": []}}
        (self.base / "users.yaml").write_text(json.dumps(users))

    def start(self):
        options = ["--host", "127.0.0.1", "--port", str(self.port), "--iknowwhatimdoing"]
        self.launch(self.user, "--basedir", self.base, "serve", *options)
        self.wait_for_answer("/api/version")
        self.connect()

    def connect(self):
        self.call("/api/connection", {"command": "connect", "port": "VIRTUAL", "baudrate": 115200})
        self.wait_for("Operational")
        self.call("/api/printer/command", {"commands": ["M220 S99999999", "M221 S99999999"]})  # instant moves

    def wait_for(self, state):
        until(lambda: self.call("/api/job")[1]["state"] == state, state)

    def print(self, name):
        return self.call(f"/api/files/local/{urllib.parse.quote(name)}", {"command": "select", "print": True})

    def status(self):
        return self.call("/api/plugin/fragmark_tag")[1]

    def sent(self):
        """The commands that went down the serial line since the last print began."""
        log = (self.base / "logs" / "serial.log").read_text().rpartition('to "Starting"')[2]
        return "".join(f"{line}\n" for line in re.findall(r"Send: N\d+ (.*)\*\d+", log)).encode()


class Moonraker(Server):
    name, uploads, status_path = "moonraker", "/server/files/upload", "/server/info"

    def prepare(self):
        """Its code is copied, as a checkout would lie, so that the environment stays as pip made it."""
        (package,) = (ENVIRONMENTS / self.name).glob("lib/*/site-packages/moonraker")
        shutil.copytree(package, self.user / "moonraker" / "moonraker")
        data = self.user / "printer_data"
        self.files, self.copies = data / "gcodes", data / "gcodes" / ".fragmark"
        for folder in (self.files, data / "config", data / "misc", self.user / "bin"):
            folder.mkdir(parents=True)
        self.klipper = Klipper(data / "klippy.sock", self.files)
        self.config = data / "config" / "moonraker.conf"
        self.config.write_text(
            f"[server]\nhost: 127.0.0.1\nport: {self.port}\nklippy_uds_address: {data / 'klippy.sock'}\n"
            "[machine]\nprovider: none\nvalidate_service: False\nvalidate_config: False\n"
            "[announcements]\nenable_moonlight: False\n"
            "[authorization]\ntrusted_clients: 127.0.0.1\n"
            "[job_queue]\nautomatic_transition: True\n"
        )
        # Three things have no switch: it downloads this list, seeks its address on each network that `ip`
        # names, and joins the system's D-Bus.
        (data / "misc" / "usb.ids").write_text("# none\n")
        (self.user / "bin" / "ip").write_text("#!/bin/sh\necho []\n")
        (self.user / "bin" / "ip").chmod(0o755)
        self.environment["PATH"] = f"{self.user / 'bin'}:{os.defpath}"
        self.environment["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={self.user / 'no-bus'}"

    def start(self):
        self.launch(self.user / "moonraker", "--datapath", self.user / "printer_data")
        self.wait_for_answer("/server/info")
        self.wait_for_klipper()

    def wait_for_klipper(self):
        until(lambda: self.call("/server/info")[1]["result"]["klippy_state"] == "ready", "Klipper")
        until(lambda: self.klipper.greeted, "Moonraker to finish connecting")

    def print(self, name):
        return self.call("/printer/print/start", {"filename": name})

    def status(self):
        return self.call("/server/fragmark/status")[1]["result"]
