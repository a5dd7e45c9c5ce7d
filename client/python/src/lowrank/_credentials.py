"""TLS and bearer tokens."""

import contextlib
import ipaddress
import os
import pathlib
import re
import ssl

import grpc

from lowrank._errors import InvalidArgumentError
from lowrank._options import Path


def _file_or_variable(path: Path | None, variable: str) -> Path | None:
    return (os.environ.get(variable) if path is None else path) or None


def _flag_or_variable(flag: bool | None, variable: str) -> bool:
    if flag is not None:
        return flag
    return os.environ.get(variable, "").lower() in ("1", "true", "t", "yes", "y")


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0]
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def dials_this_host(address: str) -> bool:
    """In any spelling that gRPC takes. 0.0.0.0 is not loopback, but reaches it when dialled."""
    if address.startswith(("unix:", "unix-abstract:")):
        return True
    # What stands before the host is a resolver's scheme, as in dns:///localhost or ipv6:[::1].
    host = address.rpartition(":")[0].lower()
    host = re.split(r"\[" if host.endswith("]") else "[:/]", host)[-1].rstrip("].")
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified


def _read(option: str, path: Path) -> bytes:
    try:
        return pathlib.Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"{option}: cannot read {path}: {error.strerror}") from None


def transport(
    tls: bool | None, ca: Path | None, cert: Path | None, key: Path | None
) -> grpc.ChannelCredentials | None:
    """None means plain text."""
    if tls is False:
        if ca or cert or key:
            raise InvalidArgumentError("tls is False, so leave out tls_ca, tls_cert and tls_key")
        return None
    ca = _file_or_variable(ca, "LOWRANK_TLS_CA")
    cert = _file_or_variable(cert, "LOWRANK_TLS_CERT")
    key = _file_or_variable(key, "LOWRANK_TLS_KEY")
    if not (ca or cert or key or _flag_or_variable(tls, "LOWRANK_TLS")):
        return None
    if (cert is None) != (key is None):
        raise InvalidArgumentError("give both tls_cert and tls_key, or neither")
    authorities = _read("tls_ca", ca) if ca else None
    chain = _read("tls_cert", cert) if cert else None
    secret = _read("tls_key", key) if key else None
    # gRPC would report a bad file only as a failure to connect.
    checker = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if ca:
            checker.load_verify_locations(ca)
    except ssl.SSLError:
        raise InvalidArgumentError(f"tls_ca: {ca} holds no certificate in PEM") from None
    try:
        if cert:
            checker.load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        raise InvalidArgumentError(
            f"{cert} and {key} are not a certificate and its unencrypted key, in PEM"
        ) from None
    # By itself gRPC would trust a bundle of its own, and not the system's.
    if not ca and (system := ssl.get_default_verify_paths().cafile):
        authorities = _read("tls", system)
    return grpc.ssl_channel_credentials(authorities, secret, chain)


def _checked(token: str, source: str) -> str:
    token = token.removeprefix("\ufeff").strip()
    if not re.fullmatch("[!-~]{16,4096}", token):
        raise InvalidArgumentError(
            f"{source}: a token has 16 to 4,096 ASCII characters, and no blanks"
        )
    return token


class Bearer:
    """A token, or none. A file is read for every call, and its last good token stays in force."""

    def __init__(self, token: str | None, file: Path | None) -> None:
        if token is not None and file is not None:
            raise InvalidArgumentError("give token or token_file, but not both")
        file = _file_or_variable(file, "LOWRANK_TOKEN_FILE") if token is None else None
        self._file = os.path.abspath(file) if file else None
        self.token = None if token is None else _checked(token, "token")
        self._reload()

    def metadata(self) -> tuple[tuple[str, str], ...]:
        with contextlib.suppress(InvalidArgumentError):
            self._reload()
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def _reload(self) -> None:
        if file := self._file:
            self.token = _checked(_read("token_file", file).decode(errors="replace"), file)


def variables(
    tls: bool | None, ca: Path | None, cert: Path | None, key: Path | None, insecure: bool | None
) -> dict[str, str]:
    """The environment in which the program connects as a client with those arguments does."""
    files = {"LOWRANK_TLS_CA": ca, "LOWRANK_TLS_CERT": cert, "LOWRANK_TLS_KEY": key}
    paths = {
        name: _file_or_variable(path, name) for name, path in files.items() if tls is not False
    }
    switches = {"LOWRANK_TLS": tls, "LOWRANK_INSECURE": insecure}
    found = {name: os.path.abspath(path) for name, path in paths.items() if path}
    return found | {name: "1" for name, flag in switches.items() if _flag_or_variable(flag, name)}


def check_plain_token(address: str, insecure: bool | None) -> None:
    if not _is_loopback(address) and not _flag_or_variable(insecure, "LOWRANK_INSECURE"):
        raise InvalidArgumentError(
            f"the token would travel to {address} as plain text; give tls_ca or tls=True, or else "
            "insecure=True"
        )
