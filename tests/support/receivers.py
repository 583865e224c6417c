"""HTTP and SMTP servers on loopback that keep what they are sent."""

import email
import email.policy
import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.processes import free_port

HANG_UP = "hang up"


def server_tls(ca_file):
    """A context for 127.0.0.1, whose authority's certificate is written to `ca_file`."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca_file)
    return context


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        if refusal := hook.refusal(body):
            if refusal == HANG_UP:
                return
            self.send_response(refusal)
            self.end_headers()
            return
        hook.bodies.append(body)
        hook.requests.append((self.path, self.headers))
        hook.answering.wait(60)
        self.send_response(hook.status)
        self.end_headers()
        self.wfile.write(f"You asked for {self.path}".encode())

    def log_message(self, *_):
        pass


class Hook(ThreadingHTTPServer):
    def __init__(self, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"{'https' if tls else 'http'}://{self.address}"
        self.bodies, self.requests, self.status = [], [], 200
        self.refusal = lambda body: None  # the status, or HANG_UP, for a body that it does not take
        self.answering = threading.Event()
        self.answering.set()

    @property
    def alerts(self):
        return [alert for body in self.bodies for alert in body["alerts"]]


@contextmanager
def http_receiver(tls=None):
    with Hook(tls) as hook:
        threading.Thread(target=hook.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hook
        finally:
            hook.answering.set()
            hook.shutdown()


class Mailbox:
    def __init__(self):
        self.port, self.letters, self.recipients = free_port(), [], []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.recipients.append(envelope.rcpt_tos)
        return "250 OK"


@contextmanager
def smtp_receiver(password=None, **options):
    """`options` are those of aiosmtpd: tls_context for STARTTLS, ssl_context for TLS from the start."""

    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password.decode() == password, handled=False)

    mailbox = Mailbox()
    if password:
        options |= {"authenticator": check, "auth_required": True}
    controller = Controller(mailbox, hostname="127.0.0.1", port=mailbox.port, ready_timeout=60, **options)
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()
