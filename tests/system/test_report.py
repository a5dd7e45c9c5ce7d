"""The page of `lowrank report`, as headless Chromium shows it."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from harness import save
from numpy.testing import assert_allclose, assert_array_equal
from reference import decaying, fashion, fashion_labels, two_pass_pca, word_counts
from sensors import readings

# The pixels of an <img>, as the browser decoded them.
PIXELS = """image => {
  const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
  canvas.drawImage(image, 0, 0);
  return [...canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight).data];
}"""
DOTS = """plot => [...plot.querySelectorAll("circle")].map(
  dot => [dot.cx.baseVal.value, dot.cy.baseVal.value, getComputedStyle(dot).fill])"""


@pytest.fixture
def report(cli, browser):
    """Opens the report on m, which must load nothing, run nothing and fit the window."""
    page = browser.new_page(viewport={"width": 1000, "height": 800}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(str(what)))

    def show(*arguments):
        cli.run("report", "m", *arguments, "-o", "report.html")
        page.goto(url := (cli.cwd / "report.html").as_uri())
        assert {each for each in requests if not each.startswith("data:")} == {url}
        assert complaints == []
        assert page.locator("script, iframe, a, [onerror]").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 1000
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert not {"nan", "inf", "-nan"} & set(page.inner_text("body").split())
        return page

    yield show
    page.close()


def section(page, heading):
    return page.locator("section", has=page.get_by_role("heading", name=heading, exact=True))


def dots(plot):
    x, y, colours = zip(*plot.evaluate(DOTS), strict=True)
    return np.array(x), np.array(y), colours


def pixels(image):
    return np.reshape(image.evaluate(PIXELS), (-1, 4))


def assert_is_scale_of(positions, values, direction):
    slope, start = np.polyfit(values, positions, 1)
    assert slope * direction > 0
    assert_allclose(positions, slope * values + start, atol=0.1)


def test_images_are_drawn_as_pictures_and_the_curves_are_the_models(cli, report):
    rows, labels = fashion("t10k")[:1500], fashion_labels("t10k")[:1500]
    cli.fit(rows, "-k", 20)
    page = report("rows.npy", "--labels", save(cli.cwd / "labels", labels))
    expected = two_pass_pca(rows)

    scree, cumulative = section(page, "Variance").locator("svg").all()
    assert_is_scale_of(dots(scree)[1], expected.variances[:40], -1)
    assert_is_scale_of(dots(cumulative)[1], expected.variances[:40].cumsum(), -1)

    x, y, colours = dots(section(page, "Scores").locator("svg").first)
    scores = expected.project(rows, 20)
    assert_is_scale_of(x, scores[:, 0], 1)
    assert_is_scale_of(y, scores[:, 1], -1)
    assert len(set(colours)) == len(set(zip(colours, labels, strict=True))) == 10

    loading = pixels(section(page, "Loadings").locator("img").nth(1))
    assert np.corrcoef(loading[:, 0] - loading[:, 2], expected.components[1])[0, 1] > 0.98
    original, rebuilt = section(page, "Reconstructions").locator("img").all()[:2]
    assert_array_equal(pixels(original)[:, 0], rows[0])
    right = (scores[0] @ expected.components[:20] + expected.mean).clip(0, 255)
    assert_allclose(pixels(rebuilt)[:, 0], right, atol=0.51)


def test_users_text_stays_text(cli, report):
    names = ["<script>", "</table><img src=x.png onerror=alert(1)>", "a&amp;b \"c\" 'd'"]
    labels = ["<script>alert(2)</script>", '"><b>'] * 15
    table = pd.DataFrame(decaying(30, 3), columns=names).assign(kind=labels)
    table.to_csv(cli.cwd / "<i>.csv", index=False)
    cli.train("<i>.csv", "--label", "kind", "-k", 2)
    page = report("<i>.csv", "--label", "kind")
    shown = Counter(section(page, "Loadings").get_by_role("rowheader").all_inner_texts())
    assert shown == dict.fromkeys(names, 2)
    assert section(page, "Reconstructions").get_by_role("rowheader").all_inner_texts() == names
    assert all(label in section(page, "Scores").inner_text() for label in labels)
    assert "<i>.csv" in page.inner_text("dl")
    assert page.locator("img, b").count() == 0


ALL = ["Variance", "Loadings", "Scores", "Reconstructions"]


@pytest.mark.parametrize(
    ("rows", "options", "headings"),
    [
        (decaying(30, 16), "-k 1", [*ALL[:3], "Outliers", ALL[3]]),
        (np.ones((5, 4)), "-k 3", ALL),
        (word_counts(50, 100_000), "-k 3 --method svd", [*ALL[:3], "Biplot", "Outliers", ALL[3]]),
        (decaying(30, 9), "-k 3 --method random-projection", ALL[2:]),
        (decaying(30, 4), "-k 3 --method kernel-pca", [ALL[0], *ALL[2:]]),
        (decaying(30, 4), "--clusters 3 --method spectral-clustering", [ALL[0], *ALL[2:]]),
        (decaying(30, 4), "--method umap", ALL[2:]),
        (decaying(30, 4), "--method mds", ALL),
    ],
    ids=["one component", "constant", "sparse", "random", "kernel", "clusters", "umap", "mds"],
)
def test_every_model_has_a_report(cli, report, rows, options, headings):
    file = save(cli.cwd / "rows", rows)
    cli.train(file, *options.split())
    page = report(file)
    assert page.locator("h2").all_inner_texts() == headings
    assert page.locator("img").count() == 0
    assert len(dots(section(page, "Scores").locator("svg").first)[0]) == rows.shape[0]
    assert report().locator("h2").all_inner_texts() == headings[: headings.index("Scores")]


def test_a_long_file_is_sampled_and_the_page_says_so(cli, report):
    cli.fit(decaying(30_000, 6))
    page = report("rows.npy", "--image", "3x2")
    count = len(dots(section(page, "Scores").locator("svg").first)[0])
    assert f"sample of {count:,} of the 30,000 rows" in page.inner_text("body")
    assert page.locator("img").first.evaluate("i => [i.naturalWidth, i.naturalHeight]") == [3, 2]
    assert "6 features" in cli.error("report", "m", "--image", "4x2", "-o", "report.html")
    labels = save(cli.cwd / "labels", np.zeros(5))
    assert "30,000" in cli.error("report", "m", "rows.npy", "--labels", labels, "-o", "r.html")


def test_filled_cells_are_not_shown_as_observed(cli, report):
    rows = decaying(5, 4) + 3
    rows[1, 2] = np.nan
    cli.fit(rows, "-k", 2, "--missing", "mean")
    page = report("rows.npy")
    cells = section(page, "Reconstructions").locator("td:not(.rebuilt)").all_inner_texts()[1:]
    assert cells == ["missing" if np.isnan(x) else f"{x:.5g}" for x in rows.T.flat]
    assert "Rings mark the 1 row whose" in section(page, "Scores").inner_text()
    fills = dots(section(page, "Scores").locator("svg").first)[2]
    assert [fill == "none" for fill in fills] == [False, True, False, False, False]

    pictures = section(report("rows.npy", "--image", "2x2"), "Reconstructions").locator("img").all()
    is_magenta = [(pixels(picture) == [255, 0, 255, 255]).all(axis=1) for picture in pictures]
    assert_array_equal(is_magenta[::2], np.isnan(rows))
    assert not np.any(is_magenta[1::2])


@pytest.mark.parametrize(
    ("labels", "legend"),
    [
        (np.arange(400) % 20, [str(label) for label in range(20)]),
        (np.arange(400) % 40, [str(label) for label in range(40)]),
        (np.arange(400) % 21 / 8, ["0", "0.625", "1.25", "1.875", "2.5"]),
        (np.arange(21), ["0", "5", "10", "15", "20"]),
    ],
    ids=["20 classes", "40 classes", "fractions", "row numbers"],
)
def test_classes_get_a_colour_each_and_measurements_a_gradient(cli, report, labels, legend):
    cli.fit(decaying(len(labels), 4), "-k", 2)
    scores = section(report("rows.npy", "--labels", save(cli.cwd / "labels", labels)), "Scores")
    assert scores.locator("li").all_inner_texts() == legend
    colours = dots(scores.locator("svg").first)[2]
    assert len(set(colours)) == len(set(zip(colours, labels, strict=True))) == len(set(labels))


def test_the_biplot_and_the_control_chart_name_features_and_rows(cli, report):
    names = [f"<b>sensor {j}" for j in range(8)]
    table = pd.DataFrame(readings(400, d=8, rank=2), columns=names)
    table.to_csv(cli.cwd / "healthy.csv", index=False)
    cli.train("healthy.csv", "-k", 2)
    table.iloc[123, 5] += 15
    table.assign(id=[f"BATCH-WWW-{at}" for at in range(400)]).to_csv(cli.cwd / "t.csv", index=False)
    page = report("t.csv", "--row-names", "id")

    assert set(section(page, "Biplot").locator("text.name").all_text_contents()) == set(names)
    outliers = section(page, "Outliers")
    worst = outliers.locator("tr").nth(1).inner_text()
    assert worst.startswith("BATCH-WWW-123")
    assert worst.split("\t")[-1].startswith(names[5])
    limits = cli.json("score", "m", "t.csv", "--alpha", 0.01, "-o", "out.csv")
    assert (
        f"{limits['t2_limit']:.4g} for T² and {limits['q_limit']:.4g} for Q"
        in outliers.inner_text()
    )
    frame = outliers.locator("svg").bounding_box()
    for label in outliers.locator("text.name").all():
        box = label.bounding_box()
        assert box["x"] + box["width"] <= frame["x"] + frame["width"]
    # The scree curve has all eight variances, though the model keeps two.
    scree = section(page, "Variance").locator("svg").first
    assert len({x for x, _, _ in scree.evaluate(DOTS)}) == 8
