import socket
import tomllib

import pytest
from streamlit.web import cli

from dynpanel_core.dashboard import launcher
from tests.helpers import ROOT


def test_the_server_is_private_and_silent_unless_told_otherwise(monkeypatch):
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["server"]["address"] == "127.0.0.1"
    assert not config["browser"]["gatherUsageStats"] and not config["server"]["showEmailPrompt"]
    started = []
    monkeypatch.setattr(cli, "main", lambda arguments, **_: started.append(arguments))
    monkeypatch.setattr(launcher, "_is_free", lambda host, port: port != 8501)
    launcher.main(["--no-browser"])
    launcher.main(["--no-browser", "--host", "0.0.0.0", "--port", "9000"])
    assert started[0][2:4] == ["--server.address=127.0.0.1", "--server.port=8502"]
    assert started[1][2:4] == ["--server.address=0.0.0.0", "--server.port=9000"]


def test_a_port_in_use_gets_a_plain_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit):
        launcher.main(["--port", str(taken.getsockname()[1])])
    assert "try another --port" in capsys.readouterr().err
