"""A stand-in for Klipper's API socket: JSON messages that end in 0x03, and a virtual SD card.

A print stays at "printing" until `report` says otherwise. `printed` has the bytes of each file it opened.
"""

import json
import shlex
import socket
import threading
import time
from contextlib import suppress

ENDPOINTS = ["info", "gcode/script", "objects/list", "objects/query", "objects/subscribe"]


class Klipper:
    def __init__(self, address, files):
        self.files, self.printed, self.client, self.subscribed = files, [], None, False
        self.lock = threading.RLock()
        self.restart()
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(address))
        self.listener.listen()
        threading.Thread(target=self.serve, daemon=True).start()

    def restart(self):
        """Forgets its print and hangs up, as a real one does."""
        self.greeted = False  # until the last step of Moonraker's connecting
        stats = {"filename": "", "state": "standby", "message": ""}
        self.objects = {
            "webhooks": {"state": "ready", "state_message": ""},
            "print_stats": stats | {"total_duration": 0.0, "print_duration": 0.0, "filament_used": 0.0},
            "virtual_sdcard": {"file_path": None, "file_position": 0, "file_size": 0},
            "heaters": {"available_sensors": ["extruder"], "available_monitors": []},
            "extruder": {"temperature": 20.0, "target": 0.0, "power": 0.0},
            "display_status": {},
            "pause_resume": {},
            "configfile": {"config": {"virtual_sdcard": {"path": str(self.files)}}},
        }
        if self.client:
            with suppress(OSError):
                self.client.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.restart()
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    @property
    def state(self):
        return self.objects["print_stats"]["state"]

    def report(self, name="print_stats", **values):
        """Only what has changed is sent."""
        with self.lock:
            changed = {key: value for key, value in values.items() if self.objects[name][key] != value}
            self.objects[name] |= changed
            if self.subscribed:
                status = {"eventtime": time.monotonic(), "status": {name: changed}}
                self.send({"method": "process_status_update", "params": status})

    def print_file(self, name):
        if self.state == "printing":
            raise ValueError("SD busy")
        if not (self.files / name).is_file():
            raise ValueError("Unable to open file")
        self.printed.append((self.files / name).read_bytes())
        self.report(filename=name, state="printing")
        self.report("virtual_sdcard", file_path=str(self.files / name), file_size=len(self.printed[-1]))

    def send(self, message):
        with suppress(OSError):
            self.client.sendall(json.dumps(message).encode() + b"\x03")

    def serve(self):
        with suppress(OSError):  # which ends it, once the listener is closed
            while True:
                self.client, self.subscribed, unread = self.listener.accept()[0], False, b""
                self.greeted = False
                with self.client, suppress(ConnectionError):
                    while data := self.client.recv(1 << 16):
                        *messages, unread = (unread + data).split(b"\x03")
                        for message in map(json.loads, messages):
                            self.reply(message)

    def reply(self, message):
        with self.lock:
            try:
                self.send({"id": message["id"], "result": self.answer(message["method"], message["params"])})
            except ValueError as error:
                self.send({"id": message["id"], "error": {"message": str(error)}})

    def answer(self, method, params):
        if method == "info":
            paths = {"klipper_path": "/no/klipper", "python_path": "/no/python", "log_file": None}
            return (
                self.objects["webhooks"]
                | paths
                | {"config_file": str(self.files.parent / "config/printer.cfg")}
            )
        self.greeted |= method == "register_remote_method"
        if method == "list_endpoints":
            return {"endpoints": ENDPOINTS}
        if method == "objects/list":
            return {"objects": list(self.objects)}
        if method in ("objects/query", "objects/subscribe"):
            self.subscribed |= method == "objects/subscribe"
            status = {name: self.objects.get(name, {}) for name in params["objects"]}
            return {"eventtime": time.monotonic(), "status": status}
        if method == "gcode/script" and params["script"].startswith("SDCARD_PRINT_FILE"):
            self.print_file(shlex.split(params["script"])[1].partition("=")[2])
        if method == "pause_resume/cancel" and self.state in ("printing", "paused"):
            self.report(state="cancelled")
        return {}
