"""Throwaway authorities and certificates, made by openssl."""

import ssl
import subprocess
from typing import NamedTuple

import grpc


class Identity(NamedTuple):
    cert: object
    key: object

    def flags(self, prefix=""):
        return f"--{prefix}tls-cert", self.cert, f"--{prefix}tls-key", self.key


def _request(directory, name, *args):
    identity = Identity(directory / f"{name}.crt", directory / f"{name}.key")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split()
    command += ["-subj", f"/CN={name}", "-out", identity.cert, "-keyout", identity.key, *args]
    subprocess.run(command, check=True, capture_output=True)
    return identity


class Authority:
    def __init__(self, directory):
        directory.mkdir()
        self.directory = directory
        self.cert, self.key = _request(directory, directory.name)

    def issue(self, name, alternative="IP:127.0.0.1"):
        extensions = ("basicConstraints=CA:FALSE", f"subjectAltName={alternative}")
        flags = [word for extension in extensions for word in ("-addext", extension)]
        return _request(self.directory, name, "-CA", self.cert, "-CAkey", self.key, *flags)

    def channel_credentials(self, identity=None):
        files = (self.cert, identity.key, identity.cert) if identity else (self.cert,)
        return grpc.ssl_channel_credentials(*(file.read_bytes() for file in files))

    def context(self, identity=None):
        context = ssl.create_default_context(cafile=self.cert)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if identity:
            context.load_cert_chain(*identity)
        return context
