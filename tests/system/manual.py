"""Runs the manual's examples. CONTRIBUTING.md describes the conventions."""

import collections
import contextlib
import doctest
import io
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

from harness import BIN, ENV, PATIENCE, free_port

EXAMPLE = re.compile(
    r"^(?P<not_run><!-- not run: [^\n]+ -->\n+)?"
    r"```(?P<language>sh|python)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
LOOPBACK_PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=localhost:))\d+")


def examples(page):
    return [found for found in EXAMPLE.finditer(page.read_text()) if not found["not_run"]]


def comparable(output):
    """Masks what differs between runs, and rounds decimals to six significant digits."""
    output = re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z", "TIME", output)
    output = re.sub(r"(?m)^job \d+: .*\n", "", output)  # Progress, after a second.
    output = re.sub(r"[\d.]+ \w+ sent", "BYTES sent", output)
    output = LOOPBACK_PORT.sub("PORT", output)
    return re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.6g}", output)


def shows(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(comparable(expected), comparable(printed), flags)


class Terminal:
    """One shell and one Python namespace. Python sees the shell's directory and variables."""

    def __init__(self, root):
        self.root = root
        self.cwd = root / "work"
        self.cwd.mkdir()
        self.ports = collections.defaultdict(free_port)
        self.names = {}
        # Only curl is told to bypass a proxy. With no_proxy, our programs would not have to.
        (root / ".curlrc").write_text('noproxy = "*"\n')
        self.bash = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail"],
            cwd=self.cwd,
            env=ENV
            | {
                "PATH": f"{BIN}:{Path(sys.executable).parent}:{ENV['PATH']}",
                "CURL_HOME": str(root),
                "XDG_STATE_HOME": str(root / "state"),
            },
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def run(self, example):
        """Returns what it printed, on either stream."""
        code = LOOPBACK_PORT.sub(lambda port: str(self.ports[port[0]]), example["code"])
        return self.shell(code) if example["language"] == "sh" else self.python(code)

    def shell(self, code):
        script, output = self.root / "script", self.root / "output"
        script.write_text(re.sub(r"(?m)^(.+?) +# fails$", r"if \1; then exit 1; fi", code))
        output.unlink(missing_ok=True)  # An earlier block's daemon may still write to it.
        self.bash.stdin.write(f"source '{script}' </dev/null &>'{output}'; echo\n".encode())
        ended = select.select([self.bash.stdout], [], [], PATIENCE)[0]
        assert ended and self.bash.stdout.readline(), f"{code}\n{output.read_text()}"
        return output.read_text()

    def python(self, code):
        env = dict(entry.split("=", 1) for entry in self.shell("env -0").split("\0")[:-1])
        with (
            mock.patch.dict(os.environ, env, clear=True),
            contextlib.chdir(env["PWD"]),
            contextlib.redirect_stdout(io.StringIO()) as output,
        ):
            exec(code, self.names)
        return output.getvalue()

    def close(self):
        """Also ends the daemons that the page started, which share the shell's process group."""
        with self.bash, contextlib.suppress(ProcessLookupError):
            os.killpg(self.bash.pid, signal.SIGKILL)
