"""What the server answers, and what `make app` installs for it."""

import http.client
import re
import tomllib
from urllib.parse import urlsplit

import pytest

from denv.cli import main
from soundness.oracles import ROOT

pytestmark = pytest.mark.xdist_group("browser")

SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
SOCKET_PATH = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("{token}", {}, 200),
        ("/", {}, 403),
        ("/wrong/", {}, 403),
        ("{token}", {"Host": "other.example"}, 403),
        ("{token}", {"Origin": "http://other.example"}, 403),
        ("{token}", {"Origin": "null"}, 403),
        ("{token}", {"Content-Length": "60000000"}, 413),
        ("{token}", {"Transfer-Encoding": "chunked"}, 411),
        ("{token}" + SOCKET_PATH, SOCKET, 101),
        ("/" + SOCKET_PATH, SOCKET, 403),
        ("{token}" + SOCKET_PATH, SOCKET | {"Origin": "http://other.example"}, 403),
    ],
)
def test_only_the_pages_own_requests_are_answered(address, path, headers, status):
    url = urlsplit(address)
    assert url.hostname == "127.0.0.1"
    connection = http.client.HTTPConnection(url.netloc, timeout=60)
    connection.request("GET", path.format(token=url.path), headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_make_app_installs_what_the_command_needs():
    rule = re.search(r"(?m)^\$\(VENV\)/app .*\n\t(.*)", (ROOT / "Makefile").read_text("utf-8"))
    assert rule[1].endswith('pip install -q -e ".[$(@F)]"')
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    installed = {re.match(r"\w+", line)[0] for line in project["optional-dependencies"]["app"]}
    assert installed >= set(main._APP_NEEDS)
