"""Real HTTP and SMTP servers on loopback, which keep what they are sent."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from wearsplit_cloud.lab.rig import free_port


@contextmanager
def http_inbox(answer=lambda request: 200):
    """`answer` gives a status for each request, or a URL to redirect to."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            size = int(self.headers.get("Content-Length", 0))
            if len(body := self.rfile.read(size)) < size:
                return
            request = SimpleNamespace(
                path=self.path, headers=self.headers, json=json.loads(body or "null")
            )
            requests.append(request)
            status = answer(request)
            self.send_response(307 if isinstance(status, str) else status)
            if isinstance(status, str):
                self.send_header("Location", status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield SimpleNamespace(server=f"127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()


@contextmanager
def smtp_inbox(**options):
    mails = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    controller = Controller(
        Handler(), "127.0.0.1", free_port(), server_hostname="localhost", **options
    )
    controller.start()
    try:
        yield SimpleNamespace(server=f"127.0.0.1:{controller.port}", mails=mails)
    finally:
        controller.stop()
