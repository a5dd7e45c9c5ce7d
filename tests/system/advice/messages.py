"""The format strings in the C++ sources, and what each of them offers as a cure."""

import functools
import re
from dataclasses import dataclass

from harness import ROOT

STRING = r'"(?:[^"\\\n]|\\.)*"'
# Comments, characters and raw strings are matched so that their quotation marks open no string.
TOKEN = re.compile(
    rf"""//[^\n]*|/\*.*?\*/|'(?:[^'\\\n]|\\.)'|R"(\w*)\(.*?\)\1"|({STRING}(?:\s*{STRING})*)""",
    re.DOTALL,
)
# Back quotes around several words hold a command, and not a reference.
REFERENCE = r"`([\w{}]+)(?:=([^` ]*))?`"
COMMAND = r"`(?:[\w-]+ )[^`]*`"
FLAG = r"(?<![\w-])(?:--[a-z][a-z0-9-]*|-[ko]\b|LOWRANK_[A-Z_]+)"
SHORT_FLAGS = {"components": "-k", "output": "-o"}

# Advice in a string that has no "; ", such as a piece that another message takes as its cure.
ADVISES = r"\b(give(?! at most)|see|set|try|choose|raise|lower|leave|check|would|unless|such as)\b"
# To say that an option is needed is to offer it.
NEEDS = r"\bneeds? (?=[`-])"
HELP_TEXT = r"^([A-Z][a-z ]|lowrank)"


def spell(name, value=""):
    """As the command line does."""
    dashed = name.replace("_", "-")
    if value == "false":
        return f"--no-{dashed}"
    flag = SHORT_FLAGS.get(name, f"--{dashed}")
    return flag if value in ("", "true") else f"{flag} {value}"


def options_in(phrase):
    """Each as a flag, with its value if the format string fixes that."""
    phrase = re.sub(COMMAND, "", phrase)
    references = [
        spell(name, value if re.fullmatch(r"[a-z0-9.-]+", value) else "")
        for name, value in re.findall(REFERENCE, phrase)
    ]
    return references + re.findall(FLAG, phrase)


def refers_back(cures):
    """Whether one takes its option from the cause, as in "does not use `gamma`; leave it out"."""
    return bool(
        re.search(r"(^|, or )(leave (it|them) out|give (fewer|a number)|allow more)", cures)
    )


def pattern_of(phrase):
    """Matches a part of a format string as a program prints it."""

    def spelled(reference):
        name, value = reference.groups("")
        if "{" in name:
            return "-{}"
        # The value may be false, which is spelled --no-name.
        return spell(name, "").replace("--", "--{}") + "{}" if value == "{}" else spell(name, value)

    parts = re.split(r"\{[^{}]*\}", re.sub(REFERENCE, spelled, phrase))
    return ".*".join(map(re.escape, parts))


@dataclass(frozen=True)
class Message:
    place: str
    text: str

    def __str__(self):
        return f"{self.place}: {self.text}"

    @property
    def cause(self):
        """Empty unless cures that offer an option follow it."""
        cause, _, cures = self.text.rpartition("; ")
        return cause if options_in(cures) or (refers_back(cures) and options_in(cause)) else ""

    @property
    def cures(self):
        if self.cause:
            return self.text.rpartition("; ")[2].split(", or ")
        return re.split(NEEDS, self.text)[-1:]

    def offers_an_option(self):
        if self.cause:
            return True
        if re.match(HELP_TEXT, self.text) or not options_in(self.text):
            return False
        return bool(re.search(NEEDS if "; " in self.text else f"{NEEDS}|{ADVISES}", self.text))

    def matches(self, printed):
        if not self.cause:
            return bool(re.search(pattern_of(self.text), printed))
        # The cures of a nested message come between the cause and this one's.
        cures = ", or (.*, or )?".join(map(pattern_of, self.cures))
        return bool(re.search(f"{pattern_of(self.cause)}.*(; |, or ){cures}(, or |$)", printed))

    def is_source_of(self, printed):
        """Not if another with the same cures also matches, and spells out more of the cause."""
        return self.matches(printed) and not any(
            other.cures == self.cures
            and len(other.text) > len(self.text)
            and other.matches(printed)
            for other in advice()
        )


@functools.cache
def messages():
    """Every string literal, with adjacent ones joined. Those of the same text count once."""
    found = {}
    for folder in ("common", "server", "worker", "client"):
        for path in sorted([*(ROOT / folder).rglob("*.h"), *(ROOT / folder).rglob("*.cc")]):
            source = path.read_text()
            for token in TOKEN.finditer(source):
                text = "".join(piece[1:-1] for piece in re.findall(STRING, token[2] or ""))
                if " " in text:
                    line = source.count("\n", 0, token.start()) + 1
                    text = text.replace('\\"', '"')
                    found.setdefault(text, Message(f"{path.relative_to(ROOT)}:{line}", text))
    return list(found.values())


@functools.cache
def advice():
    return [message for message in messages() if message.offers_an_option()]


def find(fragment):
    """The one message that has the fragment. A "^" or "$" ties that to the start or the end."""
    found = [message for message in advice() if fragment in f"^{message.text}$"]
    assert len(found) == 1, "\n".join(
        [f"{len(found)} messages have {fragment!r}", *map(str, found)]
    )
    return found[0]
