"""An upload goes back to the browser that sent it, and to no other."""

import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from driving import upload

pytestmark = pytest.mark.long

TABLE = Path(__file__).parents[1] / "inputs" / "ids_in_later_columns.csv"
NGINX = """daemon off; pid nginx.pid; error_log stderr; events {}
http { access_log off; client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
  scgi_temp_path .; proxy_buffering off; client_body_buffer_size 1m;
  server { listen 127.0.0.1:%d; location / { proxy_pass %s; proxy_http_version 1.1;
    proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade; } } }"""


@pytest.fixture
def proxied(app, tmp_path, lacking):
    """The barest proxy: it adds no header that gives it away."""
    if (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")) is None:
        lacking("needs nginx")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(NGINX % (port, app))
    with subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as server:
        while server.poll() is None and not (tmp_path / "nginx.pid").exists():
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
        server.terminate()


@pytest.mark.parametrize("way", ["app", "proxied"])
def test_another_browser_never_sees_an_upload(way, request, browser, page, expect):
    address = request.getfixturevalue(way)
    page.goto(f"{address}/Your_data")
    upload(page, TABLE)
    expect(page.get_by_text(f"Use {TABLE.name} in:")).to_be_visible()
    page.get_by_role("link", name="Gene network").last.click()
    expect(page.get_by_text("Missing cells")).to_be_visible()
    link = page.url
    with browser.new_context() as context:
        other = context.new_page()
        other.goto(f"{address}/Your_data")
        expect(other.get_by_text("This is the bundled bfi file")).to_be_visible()
        other.goto(link)
        expect(other.get_by_text("please load it again")).to_be_visible()
    page.reload()
    expect(page.get_by_text("Missing cells" if way == "app" else "A shared app keeps no upload")).to_be_visible()
