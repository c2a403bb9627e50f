from pathlib import Path

import pytest

from slicer_plugin.hooks.slic3r_family import settings_root


@pytest.fixture(autouse=True)
def user(tmp_path, monkeypatch):
    """Stands in for the user's home folder, so that no test finds a real slicer's settings."""
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "APPDATA"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.fixture
def put():
    """Writes a file among the desktop programs' settings."""

    def write(name, content):
        path = settings_root() / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
