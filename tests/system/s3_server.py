"""A real S3 server on loopback, and a proxy that makes it slow or unreliable."""

import contextlib
import http.client
import json
import random
import socket
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness import PATIENCE, TOOLS, free_port, wait_for
from pyarrow import fs

KEY, SECRET = "AKIALOWRANKTEST", "s3cr3t/for+the+tests"
READER_KEY = "AKIALOWRANKREAD"  # It has the same secret, and may not write.


def variables(endpoint, key=KEY, secret=SECRET):
    """With all of these, the AWS SDK asks no metadata service and reads no file of the user's."""
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": key,
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": "/dev/null",
        "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
    }


class S3Server:
    """SeaweedFS. `files` is a client of it."""

    def __init__(self, root):
        root.mkdir(parents=True, exist_ok=True)
        identities = [
            {"name": key, "credentials": [{"accessKey": key, "secretKey": SECRET}], "actions": may}
            for key, may in ((KEY, ["Admin"]), (READER_KEY, ["Read", "List"]))
        ]
        (root / "s3.json").write_text(json.dumps({"identities": identities}))
        services = ("master", "volume", "filer", "s3")
        names = [f"{service}.port{kind}" for service in services for kind in ("", ".grpc")]
        ports = set()
        while len(ports) < len(names):
            ports.add(free_port())
        flags = dict(zip(names, ports, strict=True)) | {
            "ip": "127.0.0.1",
            "ip.bind": "127.0.0.1",
            "master.telemetry": "false",
            "master.electionTimeout": "1s",
            "master.volumeSizeLimitMB": 4096,
            "volume.max": 200,
            "volume.minFreeSpace": 0,
            "volume.preStopSeconds": 0,
            "s3.port.iceberg": 0,
            "s3.config": "s3.json",
            "s3.localSocket": "s3.sock",
            "filer.localSocket": "filer.sock",
            "dir": ".",
        }
        self.port, self.log = flags["s3.port"], root / "log"
        self.endpoint = f"http://127.0.0.1:{self.port}"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [TOOLS / "weed", "server", "-s3", *(f"-{k}={v}" for k, v in flags.items())],
                cwd=root,
                env={"HOME": str(root)},
                stdout=log,
                stderr=log,
            )
        self.files = fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=self.endpoint,
            allow_bucket_creation=True,
            allow_delayed_open=True,
            request_timeout=PATIENCE,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
        )
        wait_for(self._stores_objects)

    def _stores_objects(self):
        assert self.process.poll() is None, self.log.read_text()
        with contextlib.suppress(OSError):
            self.files.create_dir("lake")
            # Volumes after the first are made only once the master has led for 15 seconds.
            for at in range(5):
                self.put(f"lake/.ready{at}", b"yes")
            return True

    def put(self, key, content):
        with self.files.open_output_stream(key, compression=None) as out:
            out.write(content)

    def get(self, key):
        with self.files.open_input_file(key) as file:
            return file.read()

    def upload(self, folder, prefix):
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                self.put(f"{prefix}/{path.relative_to(folder)}", path.read_bytes())

    def keys(self, prefix):
        """Below it, and without it."""
        found = self.files.get_file_info(
            fs.FileSelector(prefix, recursive=True, allow_not_found=True)
        )
        return sorted(each.path[len(prefix) + 1 :] for each in found if each.is_file)

    def close(self):
        self.process.kill()
        self.process.wait()


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while not chunks or chunks[-1]:
            chunks.append(self.rfile.read(int(self.rfile.readline(), 16)))
            self.rfile.readline()
        return b"".join(chunks)

    def relay(self):
        proxy, body = self.server, self.read_body()
        proxy.requests.append((self.command, self.path))
        fault = proxy.fault(self.command, self.path)
        if fault:
            proxy.faults.append(fault)
        if fault == "503":
            error = b"<Error><Code>SlowDown</Code><Message>Reduce your rate.</Message></Error>"
            return self.reply(503, [("Content-Length", len(error))], error)
        if fault == "416":
            return self.reply(416, [("Content-Length", 0)], b"")
        if fault == "drop":
            return self.hang_up()
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", proxy.upstream, timeout=PATIENCE)
        ) as server:
            del self.headers["Expect"], self.headers["Transfer-Encoding"]
            server.request(self.command, self.path, body, dict(self.headers))
            answer = server.getresponse()
            content = answer.read()
        headers = [pair for pair in answer.getheaders() if pair[0] != "Transfer-Encoding"]
        if not answer.getheader("Content-Length"):
            headers.append(("Content-Length", len(content)))
        self.reply(answer.status, headers, content[: len(content) // 2 if fault else None])
        if fault:
            self.hang_up()

    def reply(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        with contextlib.suppress(OSError):  # The client may have been killed.
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else content)

    def hang_up(self):
        self.close_connection = True
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


class S3Proxy(ThreadingHTTPServer):
    """Records each request, and first asks `fault(method, path)` what to do to it.

    That is nothing, "503", "416", "drop" to hang up at once, or "cut" to hang up in mid-reply.
    `tls` is a certificate's file and its key's.
    """

    daemon_threads = True
    request_queue_size = 256

    def __init__(self, upstream, tls=None):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream, self.requests, self.faults = upstream.port, [], []
        self.fault, self.connections = lambda method, path: None, 0
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.endpoint = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def get_request(self):
        self.connections += 1
        return super().get_request()

    def handle_error(self, *_):
        """Clients hang up, and that is no fault of the proxy's."""

    def fail_at_random(self, share, seed=0):
        draws = random.Random(seed)

        def fault(method, path):
            # An upload that is completed twice is unknown the second time, in any store.
            kinds = ("503", "drop") if method == "POST" else ("503", "drop", "cut")
            return draws.choice(kinds) if draws.random() < share else None

        self.fault = fault

    def read_objects(self):
        """The keys from which bytes were asked for, or their sizes."""
        return {path for method, path in self.requests if method != "PUT" and "?" not in path}

    def close(self):
        self.shutdown()
        self.server_close()
