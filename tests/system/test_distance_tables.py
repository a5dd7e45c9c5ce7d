"""MDS of a table of distances"""

import re

import lowrank
import numpy as np
import pytest
from harness import ROOT, save
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn import manifold
from sklearn.decomposition import PCA, KernelPCA

MDS = ("--method", "mds", "--distances")
RECTANGLE = ",A,B,C,D\nA,0,3,4,5\nB,3,0,5,4\nC,4,5,0,3\nD,5,4,3,0\n"
CORNERS = [[2, 1.5], [2, -1.5], [-2, 1.5], [-2, -1.5]]
# Of 900 points the table has 6 MiB, so it is read in several splits.
POINTS = np.random.default_rng(0).normal(size=(900, 4)) * [5, 3, 1, 0.5]
NEW = np.random.default_rng(1).normal(size=(20, 4))


def table_of(points, metric="euclidean"):
    return cdist(points, points, metric)


def assert_same_axes(scores, expected, atol=1e-8):
    assert_allclose(scores * np.sign((scores * expected).sum(axis=0)), expected, atol=atol)


def stress_of(positions, table):
    return np.linalg.norm(pdist(positions) - squareform(table)) / np.linalg.norm(squareform(table))


def refusal(cli, table, *options, status=1):
    file = save(cli.cwd / "rows", table)
    return cli.error("train", file, "--model=m", *MDS, *options, status=status)


def projected(cli, text):
    out = cli.run("project", "m", "-", stdin=text.encode())[0]
    return np.loadtxt(out.splitlines(), delimiter=",", skiprows=1)


@pytest.mark.parametrize("options", [(), ("--smacof",)], ids=["classical", "smacof"])
def test_a_rectangle_is_offered_the_option_and_then_laid_out(cli, options):
    (cli.cwd / "d.csv").write_text(RECTANGLE)
    (warning,) = cli.train("d.csv", "--method", "mds", *options)["warnings"]
    assert warning.endswith("taken for coordinates; give --method mds with --distances")
    model = cli.train("d.csv", *MDS, *options)
    assert (model["warnings"], model["n_samples"], model["passes"]) == ([], 4, 1)
    assert model["stress"] < 1e-12
    assert_allclose(projected(cli, RECTANGLE), CORNERS, atol=1e-12)
    # The middle of the side AB, with its columns in another order.
    far = np.hypot(4, 1.5)
    assert_allclose(projected(cli, f"D,A,C,B\n{far},1.5,{far},1.5\n"), [2, 0], atol=1e-5)


@pytest.mark.parametrize("method", ["mds", "isomap", "lle", "tsne", "umap"])
def test_every_manifold_method_warns_even_from_a_sample(cli, method):
    model = cli.fit(table_of(POINTS), "--method", method, "--landmarks", 100)
    assert "looks like a table of distances" in model["warnings"][0]


def test_other_square_data_gives_no_warning(cli):
    table = table_of(POINTS[:30])
    blank_column = np.c_[np.zeros(30), table[:, 1:] + 1]
    for rows in (table + 1, np.triu(table), -table, table[:29], blank_column, np.eye(30)):
        assert cli.fit(rows, "--method", "mds")["warnings"] == []


@pytest.mark.parametrize("n", [12, 900])
def test_euclidean_distances_give_pca_of_the_points(cli, n):
    points = POINTS[:n]
    model = cli.fit(table_of(points), *MDS, "-k", 3)
    peer = PCA(3).fit(points)
    both = np.vstack([points, NEW])
    assert_same_axes(cli.apply(cdist(both, points)), peer.transform(both))
    assert_allclose(model["explained_variance"], peer.explained_variance_)
    assert_allclose(model["explained_variance_ratio"], peer.explained_variance_ratio_)
    assert_allclose(model["stress"], stress_of(peer.transform(points), table_of(points)))
    assert model["warnings"] == []


@pytest.mark.parametrize("n", [40, 400])
def test_other_distances_match_scikit_learn_and_are_reported(cli, n):
    table, new = table_of(POINTS[:n], "cityblock"), cdist(NEW, POINTS[:n], "cityblock")
    classical = cli.fit(table, *MDS)
    peer = KernelPCA(2, kernel="precomputed", eigen_solver="dense").fit(-0.5 * table**2)
    both = np.vstack([table, new])
    assert_same_axes(cli.apply(both), peer.transform(-0.5 * both**2))
    centring = np.eye(n) - 1 / n
    values = np.linalg.eigvalsh(-0.5 * centring @ table**2 @ centring)
    (warning,) = classical["warnings"]
    assert f"most negative eigenvalue is {-100 * values[0] / values[-1]:.3g}% of the" in warning
    assert warning.endswith("give --smacof to lower its stress")

    model = cli.fit(table, *MDS, "--smacof")
    assert model["warnings"] == []
    assert any("not Euclidean" in note for note in model["notes"])
    positions = cli.apply(table)
    assert_allclose(model["stress"], stress_of(positions, table))
    assert model["stress"] < classical["stress"]
    theirs = manifold.smacof(table, init=peer.transform(-0.5 * table**2), n_init=1, eps=1e-9)[0]
    assert model["stress"] < 1.001 * stress_of(theirs, table)
    for distances, placed in zip(new[:3], cli.apply(new[:3]), strict=True):
        best = optimize.least_squares(lambda y, d=distances: cdist([y], positions)[0] - d, placed)
        assert_allclose(placed, best.x, atol=1e-3)


def test_the_rows_may_be_in_any_files_on_any_workers(cluster):
    points = POINTS.copy()
    points[300:310] = points[600] = points[899] = points[0]  # Where files begin and end.
    table = table_of(points)
    for name, part in zip("cab", np.split(table, 3), strict=True):
        cluster.add_worker(name, {name: part}, threads=3)
    with lowrank.Client(cluster.address) as client:
        client.train("*.npy", "m", method="mds", distances=True, batch_size=7)
        assert_same_axes(client.project("m", table), PCA(2).fit_transform(points))


def test_text_pipes_sparse_files_and_float32_rounding(cli):
    table, expected = table_of(POINTS[:400]), PCA(2).fit_transform(POINTS[:400])
    text = "\n".join(",".join(map(str, row)) for row in table).encode()
    cli.run("train", "-", "--model=m", *MDS, stdin=text)
    assert_same_axes(cli.apply(table), expected)
    cli.fit(sparse.csr_array(table), *MDS)
    assert_same_axes(cli.apply(sparse.csr_array(table)), expected)
    rounded = (table + np.random.default_rng(0).uniform(-2e-6, 2e-6, table.shape)).astype("f4")
    assert cli.fit(rounded, *MDS)["warnings"] == []
    assert_same_axes(cli.apply(rounded), expected, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_units_do_not_matter(cli, scale):
    table = table_of(POINTS[:200]) * scale
    cli.fit(table, *MDS)
    assert_same_axes(cli.apply(table) / scale, PCA(2).fit_transform(POINTS[:200]))


@pytest.mark.parametrize("n", [5, 300])
def test_more_components_than_dimensions(cli, n):
    line = POINTS[:n, :1]
    (warning,) = cli.fit(table_of(line), *MDS, "-k", 3)["warnings"]
    assert warning.endswith("1 dimension, which leaves 2 components with variance 0; give -k 1")
    assert_array_equal(cli.apply(cdist(NEW[:, :1], line))[:, 1:], 0)
    assert cli.fit(table_of(line), *MDS, "-k", 1)["warnings"] == []
    assert f"give -k {n - 1}" in refusal(cli, table_of(line), "-k", n)


@pytest.mark.parametrize(("n", "i", "j"), [(6, 2, 4), (900, 700, 811)])
def test_a_fault_is_named_by_its_place(cli, n, i, j):
    def fault(row, column, value):
        table = table_of(POINTS[:n])
        table[row - 1, column - 1] = value
        return refusal(cli, table)

    assert f"row {j}, column {i} is -2, but --distances cannot be negative" in fault(j, i, -2)
    assert f"row {i}, column {i} is 1, but --distances must be 0 on the diagonal" in fault(i, i, 1)
    assert re.search(
        rf"row {i}, column {j} is [\d.]+ and row {j}, column {i} is 99, but .* symmetric",
        fault(j, i, 99),
    )
    for triangle in (np.tril, np.triu):
        assert "must be symmetric" in refusal(cli, triangle(table_of(POINTS[:n])))


def test_the_cures_for_a_faulty_table_work(cli):
    table = table_of(POINTS[:6])
    lower = np.tril(table)
    assert "add the two if one triangle is empty" in refusal(cli, lower)
    cli.fit(lower + lower.T, *MDS)
    assert "put the rows in the order of the columns" in refusal(cli, table[::-1])
    assert "has 26 rows and 6 columns; train on the rows of the points that have columns" in (
        refusal(cli, np.vstack([table, cdist(NEW, POINTS[:6])]))
    )
    assert "are all 0" in refusal(cli, np.zeros((3, 3)))

    (cli.cwd / "d.csv").write_text("id,A,B,C\n7,0,3,4\n9,3,0,5\n8,4,5,0\n")
    error = cli.error("train", "d.csv", "--model=m", *MDS)
    assert "3 rows and 4 columns" in error
    assert "columns that are not points with --exclude" in error
    assert cli.train("d.csv", *MDS, "--exclude", "id")["stress"] < 1e-12
    (cli.cwd / "d.csv").write_text(RECTANGLE.replace("B,3", "B,2"))
    assert 'row 2, column 1 ("B" to "A") is 2' in cli.error("train", "d.csv", "--model=m", *MDS)


def test_options_that_would_change_the_table(cli):
    cli.fit(table := table_of(POINTS[:6]), model="base")
    for option in ("--standardize", "--landmarks=4", "--after=base"):
        assert f"leave out {option.split('=')[0]}" in refusal(cli, table, option, status=2)
    cli.fit(table, *MDS)


@pytest.mark.parametrize("options", [(), ("--smacof",)], ids=["classical", "smacof"])
def test_a_new_version_follows_the_last_one(cli, options):
    points = POINTS[:50, :2].copy()
    points[0] = [20, 0]  # The furthest point decides the sign.
    cli.fit(table_of(points), *MDS, *options)
    before = cli.apply(table_of(points))
    points[0] = [-20, 0]
    table = table_of(points)

    def correlation(model):
        return np.corrcoef(before[1:, 0], cli.apply(table, model=model)[1:, 0])[0, 1]

    cli.fit(table, *MDS, *options, model="alone")
    assert correlation("alone") < -0.99
    assert cli.fit(table, *MDS, *options, align=None)["alignment"]["to"] == "m:1"
    assert correlation("m") > 0.99
    assert cli.fit(table, *MDS, *options, align="rotate")["alignment"]["kind"] == "rotate"
    assert correlation("m") > 0.99
    assert_allclose(cli.arrays()["positions"], cli.apply(table), atol=1e-10)


def test_the_model_has_no_loadings_and_no_inverse(cli):
    points = POINTS[:30]
    cli.fit(table_of(points), *MDS)
    assert "loadings" not in cli.json("models", "show", "m")
    assert "mds, of a table of distances" in cli.run("models", "show", "m")[0]
    assert "no inverse" in cli.error("reconstruct", "m", save(cli.cwd / "y", np.ones((1, 2))))
    assert ".lowrank" in cli.error("export", "m", "-o", "m.onnx")
    cli.run("report", "m", "rows.npy", "-o", "r.html")
    assert "Loadings" not in (cli.cwd / "r.html").read_text()

    new, arrays = cdist(NEW, points), cli.arrays()
    gower = -0.5 * (new**2 - arrays["mean_squares"]) @ np.linalg.pinv(arrays["positions"]).T
    assert_allclose(cli.apply(new), gower)
    cli.run("export", "m", "-o", "m.lowrank")
    cli.run("import", "m.lowrank", "--model", "copy")
    assert_array_equal(cli.apply(new, model="copy"), cli.apply(new))
    new[2, 4] = -1
    error = cli.error("project", "m", save(cli.cwd / "new", new), "-o", "out.npy")
    assert "row 3, column 5 is -1, but a distance cannot be negative" in error


def test_a_stored_table_still_places_rows(cli):
    cli.run("import", ROOT / "tests/fixtures/models-v1/distances.lowrank")
    assert_allclose(projected(cli, RECTANGLE), CORNERS)


def test_gaps_in_a_table_are_not_to_be_dropped_or_averaged(cli):
    (cli.cwd / "t.csv").write_text("a,b,c\n0,,\n3,0,\n4,5,0\n")
    error = cli.error("train", "t.csv", "--model", "m", "--method", "mds", "--distances")
    assert "line 2" in error and "only filling in works" in error
