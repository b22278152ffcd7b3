"""SFTP and HTTP servers on 127.0.0.1."""

import contextlib
import functools
import http.server
import subprocess
import sys
import threading
from collections.abc import Iterable
from typing import NamedTuple

import fsspec
import pytest

PASSWORD = "dummy-password"

_SFTP = """
import asyncio, sys, asyncssh

class Server(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, username, password):
        return password == sys.argv[2]

async def serve():
    server = await asyncssh.listen(
        "127.0.0.1",
        0,
        server_factory=Server,
        server_host_keys=[asyncssh.generate_private_key("ssh-ed25519")],
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=sys.argv[1].encode()),
    )
    print(server.get_port(), flush=True)
    await server.wait_closed()

asyncio.run(serve())
"""


@pytest.fixture
def sftp(tmp_path_factory):
    """The URL, with its password, of an empty folder."""
    pytest.importorskip("paramiko")
    pytest.importorskip("asyncssh")
    from surgecast.storage.files.sftp import CheckedSftp

    command = [sys.executable, "-c", _SFTP, tmp_path_factory.mktemp("sftp"), PASSWORD]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f"sftp://analyst:{PASSWORD}@127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()
            fsspec.get_filesystem_class("sftp").clear_instance_cache()
            CheckedSftp.clear_instance_cache()


class _Pages(http.server.SimpleHTTPRequestHandler):
    """Lists no folder and ignores ranges. It hangs up halfway through any file named cut*."""

    def list_directory(self, path):
        self.send_error(403)

    def copyfile(self, source, output):
        content = source.read()
        output.write(content[: len(content) // 2] if "/cut" in self.path else content)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def _serving(handler):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def web(tmp_path):
    """The URL of `tmp_path`."""
    with _serving(functools.partial(_Pages, directory=tmp_path)) as url:
        yield url


class Answer(NamedTuple):
    """A response. A body in pieces is sent with no length."""

    body: bytes | Iterable[bytes] = b""
    status: int = 200
    headers: dict = {}


class Script:
    """A server's answers, and the requests that it has had."""

    def __init__(self):
        self.answers, self.requests = {}, []

    def answer(self, path, *answers):
        """Give these in turn, and the last from then on."""
        self.answers[path] = list(answers)

    def reply_to(self, request):
        self.requests.append(request)
        answers = self.answers.get(request.path.partition("?")[0], [Answer(status=404)])
        body, status, headers = answers.pop(0) if len(answers) > 1 else answers[0]
        request.send_response(status)
        is_whole = isinstance(body, bytes)
        for name, value in (({"Content-Length": len(body)} if is_whole else {}) | headers).items():
            request.send_header(name, str(value))
        request.end_headers()
        with contextlib.suppress(ConnectionError):
            for piece in [body] if is_whole else body:
                request.wfile.write(piece)


@contextlib.contextmanager
def scripted():
    script = Script()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            script.reply_to(self)

        def log_message(self, *_):
            pass

    with _serving(Handler) as script.url:
        yield script


@pytest.fixture
def server():
    with scripted() as script:
        yield script
