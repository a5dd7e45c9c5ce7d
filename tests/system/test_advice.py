"""Advice must work: each cure that a message offers is followed, and gives the right result."""

import importlib
import pkgutil
import re

import pytest
from advice import messages, tables
from advice.answers import IS_B, pca_of
from advice.case import Case, unfollowed
from advice.sandbox import Sandbox
from harness import preloaded
from reference import B

CASES = [
    case
    for table in pkgutil.iter_modules(tables.__path__, "advice.tables.")
    for case in importlib.import_module(table.name).CASES
]

# Messages that no program can be made to print, and why.
EXEMPT = {
    "takes no weights; leave them out": "only the C++ library's FitModel says it",
    "ends before the data does": "the labels are counted first, so the file must shrink mid-read",
    "the eigensolver has not converged": "no known input outlasts its 500 restarts",
    "the layout has overflowed": "values beyond 1e140 are refused first, and no smaller ones do it",
}


@pytest.fixture(scope="session")
def small_memory(tmp_path_factory):
    return preloaded("small_memory", tmp_path_factory.mktemp("preload"))


@pytest.fixture
def box(idle_cluster, small_memory, monkeypatch):
    monkeypatch.chdir(idle_cluster.root)  # Daemons start here too.
    return Sandbox(idle_cluster, small_memory)


@pytest.mark.parametrize(
    ("case", "cure"),
    [pytest.param(case, cure, id=f"{case.claim}: {cure}") for case in CASES for cure in case.cures],
)
def test_the_cure_works(box, case, cure):
    case.check(box, cure)


def test_every_message_that_offers_an_option_has_a_case():
    claimed, exempt = {case.message for case in CASES}, set(map(messages.find, EXEMPT))
    assert not claimed & exempt
    lacking = [str(each) for each in messages.advice() if each not in claimed | exempt]
    assert not lacking, "\n".join(["no case claims these:", *lacking])


def test_every_cure_of_a_message_is_followed():
    cures = {}
    for case in CASES:
        cures.setdefault(case.message, []).extend(case.cures)
    missed = [f"{each}\n  {cure}" for each in cures for cure in unfollowed(each, cures[each])]
    assert not missed, "\n".join(["no case follows these cures:", *missed])


def test_a_cure_says_what_to_do_with_its_option():
    vague = [str(each) for each in messages.advice() if re.search(r"\b(see|set) `\w+`", each.text)]
    assert not vague, "\n".join(["these only point at an option:", *vague])


def test_the_scan_joins_literals_and_finds_nested_cures_and_flags():
    for fragment in ("raise `landmarks` or lower `components`", "^give a smaller", "its --max-req"):
        assert messages.find(fragment).offers_an_option()
    assert not messages.Message("", "`keep` is {}; it must be at least 1").offers_an_option()


@pytest.mark.parametrize(
    ("claim", "cure", "answer", "complaint"),
    [
        ("it has n = {} rows; give", "-k ?", IS_B, "expected common/core/methods/kernel_pca"),
        ("and d = {} features; give", "--variance 0.9", IS_B, "does not offer --variance"),
        ("and d = {} features; give", "-k 1", IS_B, "gives -k other values"),
        ("and d = {} features; give", "-k ?", pca_of(2 * B), "Not equal to tolerance"),
    ],
)
def test_a_false_case_fails(box, claim, cure, answer, complaint):
    with pytest.raises(AssertionError, match=complaint):
        Case(claim, [], "train b.npy -k 3", {cure: answer}).check(box, cure)
