"""`--where` on Hive partitions."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from lake import embeddings, write
from numpy.testing import assert_allclose
from reference import two_pass_pca

DAYS, LANGUAGES = ("2026-01-09", "2026-01-10", "2026-02-01"), ("de", "en")
PARTS = {
    (day, language, hour): embeddings(5, width=3, seed=at)
    for at, (day, language, hour) in enumerate(
        (day, language, hour) for day in DAYS for language in LANGUAGES for hour in (9, 10)
    )
}


def path_of(root, key):
    return root / "date={}/lang={}/hour={}/part-0.parquet".format(*key)


def make_lake(root, holds):
    """The files that must not be opened are not Parquet. Returns the rows of the others."""
    for key, rows in PARTS.items():
        write(path_of(root, key), rows)
        if not holds(*key):
            path_of(root, key).write_text("PAR1, but damaged")
    return np.vstack([rows for key, rows in PARTS.items() if holds(*key)])


def flags_for(conditions):
    return [word for condition in conditions for word in ("--where", condition)]


@pytest.mark.parametrize(
    ("conditions", "holds"),
    [
        (["date=2026-01-10"], lambda day, language, hour: day == DAYS[1]),
        (["date >= 2026-01-10"], lambda day, language, hour: day != DAYS[0]),
        (["date>2026-01-09", "date<2026-02"], lambda day, language, hour: day == DAYS[1]),
        (["lang!=en", "hour<=9"], lambda day, language, hour: (language, hour) == ("de", 9)),
        (["hour>9"], lambda day, language, hour: hour == 10),  # As text, "10" comes first.
        ([f"date={DAYS[0]},{DAYS[2]}"], lambda day, language, hour: day != DAYS[1]),
    ],
)
def test_only_the_partitions_that_pass_are_opened(cli, conditions, holds):
    rows = make_lake(cli.cwd / "docs", holds)
    for data in ("docs", "docs/*/*/*/*.parquet"):
        info = cli.train(data, *flags_for(conditions))
        assert info["n_samples"] == len(rows)
        assert_allclose(info["explained_variance"], two_pass_pca(rows).variances, rtol=1e-9)
    for command in ("project", "score"):
        cli.run(command, "m", "docs", *flags_for(conditions), "-o", "out.npy")
        assert len(np.load(cli.cwd / "out.npy")) == len(rows)
    assert cli.json("evaluate", "m", "docs", *flags_for(conditions))["rows"] == len(rows)


def test_a_worker_may_hold_none_of_the_partitions(cluster):
    for name, day in zip("ab", DAYS, strict=False):
        write(cluster.root / f"{name}/docs/date={day}/a.parquet", PARTS[day, "de", 9])
        cluster.add_worker(name)
    info = cluster.cli.train("docs", "--where", f"date={DAYS[1]}", "--min-workers", 2)
    expected = two_pass_pca(PARTS[DAYS[1], "de", 9]).variances
    assert_allclose(info["explained_variance"], expected, rtol=1e-9)


def test_an_update_does_not_inherit_the_filter(cli):
    make_lake(cli.cwd / "docs", lambda *key: True)
    cli.train("docs", "--where", "lang=de")
    assert cli.train("docs", "--update", "m")["n_samples"] == 5 * len(PARTS)


@pytest.mark.parametrize(
    ("condition", "status", "complaint"),
    [
        ("date=2025-01-01", 1, "date=2025-01-01"),
        ("day=2026-01-09", 1, '"day"'),
        ("date<=20260110", 1, 'has "20260110", and the folders have dates such as "2026-'),
        ("date<=2026/01/10", 1, '"2026/01/10"'),
        ("date!=2026-01-09,2026-01-1O", 1, '"2026-01-1O"'),
        ("date", 2, '"date"'),
        ("=3", 2, '"=3"'),
        ("lang=de and hour=9", 2, "lang=de and hour=9"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_refused(cli, condition, status, complaint):
    make_lake(cli.cwd / "docs", lambda *key: True)
    cli.train("docs")
    for command in (("train", "--model", "m"), ("project", "m"), ("evaluate", "m")):
        assert complaint in cli.error(*command, "docs", "--where", condition, status=status)


def test_a_window_may_count_back_from_today(cli):
    rows, today = np.vstack(list(PARTS.values())), datetime.now(UTC).date()
    for age, part in zip((30, 3, 0), np.array_split(rows, 3), strict=True):
        write(cli.cwd / f"lake/date={today - timedelta(age)}/part-0.parquet", part)
    recent = np.vstack(np.array_split(rows, 3)[1:])
    assert cli.train("lake", "--where", "date>=today-7")["n_samples"] == len(recent)
    cli.run("project", "m", "lake", "--where", "date>=today-7", "-o", "scores.npy")
    assert len(np.load(cli.cwd / "scores.npy")) == len(recent)
