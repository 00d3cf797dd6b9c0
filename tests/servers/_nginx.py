"""A real nginx on loopback, with deployments/nginx.conf and a certificate from a private CA."""

import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import trustme

from tests.ports import free_ports
from tests.requirements import missing
from tests.servers.postgres import unprivileged
from tests.servers.prefect import ROOT, eventually

# What a distribution's own nginx.conf gives, with every path in the test's folder.
AROUND = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    include privclust.conf;
}
"""


def replaced(text, changes):
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


@contextmanager
def nginx(service_port, ca_file):
    """Gives the proxy's URL, and writes the CA's certificate to `ca_file`."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if program is None:
        missing("nginx is not installed (apt-get install nginx-light)")
    (port,), authority = free_ports(1), trustme.CA()
    authority.cert_pem.write_to_path(ca_file)
    certificate = authority.issue_cert("127.0.0.1")
    local = {
        "listen 443": f"listen 127.0.0.1:{port}",
        "privclust.example.org": "127.0.0.1",
        "/etc/ssl/privclust/": "",
        ":4200": f":{service_port}",
    }
    with tempfile.TemporaryDirectory(prefix="privclust-nginx-") as name:
        folder = Path(name)
        certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
        certificate.private_key_pem.write_to_path(folder / "key.pem")
        ours = (ROOT / "deployments" / "nginx.conf").read_text()
        (folder / "privclust.conf").write_text(replaced(ours, local))
        (folder / "nginx.conf").write_text(AROUND)
        command = [program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command, **unprivileged(folder)) as process:

            def listens():
                assert process.poll() is None, "nginx did not start."
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    return True

            try:
                eventually(listens, "nginx to start")
                yield f"https://127.0.0.1:{port}"
            finally:
                process.kill()
