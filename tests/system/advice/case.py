"""A case provokes a message, follows each of its cures, and checks what comes of it.

    Case(
        "could be a header or a row",  # A fragment of the format string.
        {"t.csv": "..."},              # Steps that prepare: see Sandbox.do.
        "train t.csv",                 # The command that prints the message.
        {"--header": pca_of(B)},       # Each cure, and the answer that it must lead to.
    )

The command runs again with the cure, and must then succeed without the message. A cure is one of:

    "--exclude ?"       the option, with the value that the message gives
    "--exclude id"      the option and a value, which must be the message's if that gives any
    "without --align"   the command less that option; it may follow options to give
    "correct it"        some of the cure's words, if it names no option

Where there is more to do, give a list: steps, and then the answer. A command among the steps that
has "{}" takes the cure's options there, and a `Retry` runs in place of the first command. The
answer may itself be a list of steps.

A command may also be a function, which takes the sandbox and any options to add, and returns an
`Outcome`.
"""

import re
import shlex
from dataclasses import dataclass

from advice import messages
from advice.messages import FLAG, NEEDS, options_in, refers_back

# A piece that is claimed on its own, or a pointer such as "see its log".
NO_ACTION = r"\{\}$|see "


@dataclass
class Retry:
    command: object


def parse_cure(cure):
    """The flags to give, each with its value or "", and those to leave out."""
    if not cure.startswith(("-", "without ", "LOWRANK_")):
        return {}, []
    given, _, left_out = cure.partition("without ")
    return dict(re.findall(rf"({FLAG})(?: (?!-)(\S+))?", given)), left_out.split()


def amended(command, flags, options):
    """Takes `flags` and their values out of the command, and adds `options`."""
    for flag in flags:
        command = re.sub(rf" {flag}( (?![-<])\S+)?(?= |$)", "", command)
    return f"{command} {options}"


def offered_value(line, flag, value):
    """Checks that the line offers the flag with that value, which it supplies for a "?"."""
    cause, _, cures = line.text.rpartition("; ")
    offer = line.text if refers_back(cures) or re.search(NEEDS, cause) else cures
    assert flag in re.findall(FLAG, offer), f"the message does not offer {flag}"
    values = [offered for name, offered in line.offers if name == flag]
    if value == "?":
        assert len(values) == 1 and values[0], f"the message gives no one value for {flag}"
        return values[0]
    is_free = not values or any(not each or each.isupper() for each in values)
    assert is_free or value in values, f"the message gives {flag} other values"
    return value


@dataclass
class Case:
    claim: str
    given: object
    command: object
    cures: dict

    @property
    def message(self):
        return messages.find(self.claim)

    def lines_in(self, outcome):
        return [line for line in outcome.lines if self.message.is_source_of(line.text)]

    def provoke(self, box):
        box.do(self.given)
        outcome = self.command(box, "") if callable(self.command) else box.run(self.command)
        lines = self.lines_in(outcome)
        assert lines, f"expected {self.message}\nbut got {[line.text for line in outcome.lines]}"
        return lines[0]

    def follow(self, box, line, cure):
        given, left_out = parse_cure(cure)
        assert given or left_out or cure in line.text, "the message does not say that"
        assert set(left_out) <= set(re.findall(FLAG, line.text)), "the message does not name it"
        values = {flag: offered_value(line, flag, value) for flag, value in given.items()}
        options = shlex.join(word for pair in values.items() for word in pair if word)

        steps = self.cures[cure]
        *steps, answer = steps if isinstance(steps, list) else [steps]
        command = self.command
        for step in steps:
            if isinstance(step, Retry):
                command = step.command
            elif isinstance(step, str) and "{}" in step:
                box.do(step.format(options))
                given, options = {}, ""
            else:
                box.do(step)
        if callable(command):
            outcome = command(box, options)
        else:
            outcome = box.run(amended(command, [*given, *left_out], options))
        assert outcome.succeeded, [each.text for each in outcome.lines]
        assert not self.lines_in(outcome), "the message is still printed"
        box.do(answer)

    def check(self, box, cure):
        line = self.provoke(box)
        try:
            self.follow(box, line, cure)
        except AssertionError as error:
            raise AssertionError(f"{cure!r} does not cure: {line.text}\n{error}") from error


def unfollowed(message, cures):
    """What the message offers and none of these cures, from all its cases, takes up."""
    parsed = [parse_cure(cure) for cure in cures]
    flags = {flag for given, left_out in parsed for flag in [*given, *left_out]}
    pairs = {f"{flag} {value}" for given, _ in parsed for flag, value in given.items()}

    def is_followed(option):
        flag, _, value = option.partition(" ")
        if value:
            return option in pairs or f"{flag} ?" in pairs
        # An argument may supply the option's name.
        return any(re.fullmatch(flag.replace("--{}", "-{}").replace("{}", ".+"), f) for f in flags)

    missed = []
    for phrase in message.cures:
        if options := options_in(phrase):
            missed += [option for option in options if not is_followed(option)]
        elif refers_back(phrase):
            named = [option.split()[0] for option in options_in(message.cause)]
            missed += [] if any(map(is_followed, named)) else [phrase]
        elif not re.match(NO_ACTION, phrase) and not any(cure in phrase for cure in cures):
            missed.append(phrase)
    return missed
