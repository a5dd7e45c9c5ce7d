"""Writes out an error or a warning, with the options that it refers to spelled as keywords."""

import json
from collections.abc import Mapping

from lowrank._options import SCHEMA
from lowrank.v1.diagnostic_pb2 import Diagnostic

# The keyword for each option that a caller can give. "a.b" is the key b of the dictionary a.
Keywords = Mapping[str, str]
TRAIN_KEYWORDS = {name: name for name in ("data", "model", "method", *SCHEMA.by_name)}


def _literal(name: str, text: str) -> str:
    """The value as Python source. A placeholder stays as it is, but a column may be named "ID"."""
    option = SCHEMA.by_name[name][0] if name in SCHEMA.by_name else None
    if text.isupper() and (not option or option.rules.placeholder in ("", text)):
        return text
    value = option.parse(text) if option else {"true": True, "false": False}.get(text, text)
    if option and option.is_repeated:
        value = [option.parse(item) for item in text.split(",")]
    return str(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _spell_span(span: Diagnostic.Span, keywords: Keywords) -> str:
    if span.option not in keywords:
        # One that the schema lacks exists only as a flag of the programs, such as --data-dir.
        is_flag = span.option and span.option not in TRAIN_KEYWORDS
        if is_flag:
            return "--" + span.option.replace("_", "-")
        return "=".join(filter(None, (span.option, span.text)))
    keyword, _, key = keywords[span.option].partition(".")
    if not span.text:
        return f'{keyword}["{key}"]' if key else keyword
    value = _literal(span.option, span.text)
    return f'{keyword}={{"{key}": {value}}}' if key else f"{keyword}={value}"


def refers_to(diagnostic: Diagnostic, option: str) -> bool:
    phrases = [diagnostic.cause, *diagnostic.cures]
    return any(span.option == option for phrase in phrases for span in phrase.spans)


def spell(diagnostic: Diagnostic, text: str, keywords: Keywords = TRAIN_KEYWORDS) -> str:
    """Returns `text` if the diagnostic is empty, as it is from an older server."""

    def join(separator: str, phrases: list[Diagnostic.Phrase]) -> str:
        spelled = ("".join(_spell_span(span, keywords) for span in each.spans) for each in phrases)
        return separator.join(spelled)

    usable = {"", *keywords}
    cures = [each for each in diagnostic.cures if all(span.option in usable for span in each.spans)]
    cause = join(": ", [*diagnostic.places, diagnostic.cause])
    return f"{cause}; {join(', or ', cures)}" if cures else cause or text
