"""Python's own HTTP client, on one connection to a daemon's routes."""

import http.client
import json
import re

from harness import PATIENCE

SERVING_HTTP = r"serving HTTP on ([\d.:]+)[\n\"]"


class HttpClient:
    def __init__(self, daemon, tls=None, token=None):
        self.address = re.search(SERVING_HTTP, daemon.log.read_text())[1]
        if tls:
            self.connection = http.client.HTTPSConnection(
                self.address, timeout=PATIENCE, context=tls
            )
        else:
            self.connection = http.client.HTTPConnection(self.address, timeout=PATIENCE)
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def send(self, method, path, body=None, headers=None):
        """The reply also has its `body`, and that as `json` if it is."""
        self.connection.request(method, path, body, self.headers | (headers or {}))
        reply = self.connection.getresponse()
        reply.body = reply.read()
        if reply.body and reply.headers["Content-Type"] == "application/json":
            reply.json = json.loads(reply.body)
        return reply

    def post(self, path, body):
        return self.send("POST", path, body if isinstance(body, bytes) else json.dumps(body))

    def invoke(self, body, content_type, accept="*/*", path="/invocations"):
        return self.send("POST", path, body, {"Content-Type": content_type, "Accept": accept})


def failure(reply):
    return reply.status, reply.json["error"]["message"]
