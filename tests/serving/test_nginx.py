"""deploy/nginx.conf as it is shipped, between a user, a mock login and a real server, all on loopback."""

import os
import re
import shutil
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from websockets.exceptions import InvalidStatus

from tests.serving.client import Site
from tests.shared import ROOT

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
SHIPPED = (ROOT / "deploy" / "nginx.conf").read_text()
# What the first releases told hosts to write: the public name, and no header of a proxy.
RELEASED = SHIPPED.replace("proxy_set_header X-Forwarded-Proto $scheme;", "").replace(
    "Connection $connection_upgrade", 'Connection "upgrade"'
)


class Login(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(204 if self.headers["Authorization"] == "Bearer Martin" else 401)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def mock_login():
    with ThreadingHTTPServer(("127.0.0.1", 0), Login) as login:
        threading.Thread(target=login.serve_forever, args=(0.01,), daemon=True).start()
        yield login.server_port
        login.shutdown()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def nginx(configuration, folder, server):
    if NGINX is None:
        assert not os.environ.get("CI"), "CI must test the proxy"
        pytest.skip("nginx is not installed")
    signing = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key.pem"
    subprocess.run(["openssl", *signing.split(), "-out", "certificate.pem"], cwd=folder, check=True)
    tls = ssl.create_default_context(cafile=folder / "certificate.pem")
    tls.check_hostname = False
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with mock_login() as login:
        ports = {"listen 443": f"listen 127.0.0.1:{port}", ":8501": f":{server.port}", ":4180": f":{login}"}
        configuration = re.sub("|".join(ports), lambda found: ports[found[0]], configuration)
        paths = " (/run|/var/log/nginx|/var/lib/nginx|/etc/ssl/survcore)/"
        (folder / "nginx.conf").write_text(re.sub(paths, f" {folder}/", configuration))
        process = subprocess.Popen([NGINX, "-c", folder / "nginx.conf", "-e", "stderr", "-g", "daemon off;"])
        try:
            while not (is_listening(port) and (folder / "nginx.pid").exists()):
                assert process.poll() is None, "nginx stopped"
                time.sleep(0.02)
            # Without its folders, nginx fails any request that it would spool.
            (folder / "body").rmdir()
            (folder / "proxy").rmdir()
            yield Site(port, "survcore.hospital.example", {"Authorization": "Bearer Martin"}, tls)
        finally:
            process.terminate()
            process.wait()


def read_late(response):
    """As over a slow link, which fills nginx's buffers."""
    time.sleep(0.3)
    return response.read()


def test_a_large_file_goes_both_ways_and_leaves_no_trace(server, tmp_path):
    content = os.urandom(20 * 2**20)
    with nginx(SHIPPED, tmp_path, server) as site, site.tab() as tab:
        assert f"{len(content)} bytes" in tab.upload("Dupont.csv", content).text
        address = tab.download("copy").deferred_file.url
        assert site.request(address, read=read_late).body == content

        stranger = replace(site, headers={"Authorization": "Bearer Durand"})
        for method, path in (("GET", "/"), ("GET", address), ("PUT", "/_stcore/upload_file/a/b")):
            assert stranger.request(path, method).status == 401
        with pytest.raises(InvalidStatus, match="401"), stranger.websocket():
            pass
        assert site.request("/hospital-login").status == 404
        assert replace(site, name="other.example").request().status == 421
    lines = (tmp_path / "access.log").read_text().splitlines()
    assert lines and all(re.fullmatch(r"[-\d:T+]+ (GET|PUT) [\d. ]+", line) for line in lines)
    assert (tmp_path / "error.log").read_text() == ""


def test_the_block_of_earlier_releases_still_reaches_the_server(server, tmp_path):
    assert "X-Forwarded" not in RELEASED
    with nginx(RELEASED, tmp_path, server) as site, site.tab() as tab:
        assert site.request().status == 200 and "0 bytes" in tab.text
