"""run.sh makes this the top conftest.py in its copy of the release."""

import tomllib
from pathlib import Path

import lowrank
import pytest

RELEASE = Path(__file__).resolve().parent
OUTDATED: dict[str, str] = tomllib.loads((RELEASE / "outdated.toml").read_text())


def pytest_configure() -> None:
    if not Path(lowrank.__file__).resolve().is_relative_to(RELEASE):
        raise pytest.UsageError(f"{lowrank.__file__} is not the released package")


# This runs first, so that it also sees the tests that -k leaves out.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    unknown = set(OUTDATED)
    for item in items:
        case = f"{item.path.name}::{item.name}"
        for name in OUTDATED.keys() & {case, case.partition("[")[0]}:
            reason = OUTDATED[name]
            item.add_marker(pytest.mark.xfail(reason=reason, strict="It may pass" not in reason))
            unknown.discard(name)
    if unknown and config.args_source == pytest.Config.ArgsSource.TESTPATHS:
        raise pytest.UsageError(f"outdated.toml names tests that do not exist: {sorted(unknown)}")
