"""lowrank-server --dashboard, as headless Chromium shows it."""

import base64
import re
import subprocess
from urllib.parse import quote

import lowrank
import pytest
from harness import BIN, PATIENCE, endless_data, free_port, wait_for
from http_client import HttpClient, failure
from playwright.sync_api import expect
from reference import B, decaying

DASHBOARD = "--http-listen", "127.0.0.1:0", "--dashboard"
MARKUP = """<img src=x onerror="alert(1)">&amp;'"""
expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture
def cluster(idle_cluster):
    idle_cluster.start_server(*DASHBOARD)
    return idle_cluster


@pytest.fixture
def visit(browser, idle_cluster):
    """Opens a page, which must ask no other server for anything, and fit the window."""
    requests, complaints, pages = [], [], []

    def open_page(path, **options):
        origin = f"http://{HttpClient(idle_cluster.server).address}"
        page = browser.new_page(viewport={"width": 1200, "height": 800}, **options)
        pages.append(page)
        page.on("request", lambda request: requests.append(request.url.removeprefix(origin)))
        for event in "pageerror", "dialog":
            page.on(event, lambda what: complaints.append(str(what)))
        page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
        page.goto(origin + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 1200
        return page

    yield open_page
    for page in pages:
        page.close()
    assert complaints == []
    assert all(url.startswith(("/ui", "data:")) for url in requests)


def rows_under(page, heading):
    """Each as a dict, read at one moment."""
    return page.evaluate(
        """heading => {
          const title = [...document.querySelectorAll("h2")].find(h => h.textContent == heading);
          const [names, ...rows] = [...title.parentNode.querySelectorAll("tr")].map(
            row => [...row.cells].map(cell => cell.textContent.trim()));
          return rows.map(row => Object.fromEntries(names.map((name, i) => [name, row[i]])));
        }""",
        heading,
    )


def test_a_running_job_moves_without_a_reload_and_the_page_outlasts_the_server(idle_cluster, visit):
    cluster, flags = idle_cluster, ("--http-listen", f"127.0.0.1:{free_port()}", "--dashboard")
    cluster.start_server(*flags)
    page = visit("/ui")
    page.evaluate("window.isTheSameDocument = true")
    expect(page.get_by_text("No job has been submitted.")).to_be_visible()
    endless = endless_data(cluster.root / "busy")
    cluster.add_worker("busy", threads=1)
    cluster.add_worker("spare", {"b.npy": B})
    job = cluster.cli.submit(*endless)

    def bytes_read():
        return page.evaluate("document.querySelector('progress')?.value")

    first = wait_for(bytes_read)
    wait_for(lambda: bytes_read() > first)
    assert bytes_read() <= cluster.cli.progress(job)["bytes_read"]
    (row,) = rows_under(page, "Jobs")
    assert row["State"] == "running" and re.match(r"round 1 +0% .* left", row["Progress or result"])
    busy, spare = rows_under(page, "Workers")
    assert (busy["State"], spare["State"], spare["Rows/s"]) == ("reading", "connected", "")
    assert re.fullmatch(r"[\d.]+[kM]?", busy["Rows/s"]) and busy["Bytes/s"].endswith("B")

    cluster.terminate(cluster.server)
    expect(page.get_by_role("status")).to_have_text("Not current: the server does not answer.")
    cluster.start_server(*flags)
    cluster.cli.run("jobs", "cancel", job)
    expect(page.locator(".badge.cancelled")).to_be_visible()
    expect(page.get_by_role("status")).to_be_empty()
    assert page.evaluate("window.isTheSameDocument")


def test_links_lead_from_a_model_to_its_versions_aliases_lineage_and_report(cluster, visit):
    rows, cli = decaying(300, 8), cluster.cli
    cluster.add_worker("w", {"a.npy": rows[:200], "b.npy": rows[200:]})
    cli.train("a.npy", "-k", 3, "--tag", "team=search")
    cli.run("train", "b.npy", "--update", "m", "--align", "rotate")
    cli.run("models", "alias", "m:2", "prod")
    cli.run("models", "alias", "m:1", "prod")
    page = visit("/ui")
    (model,) = rows_under(page, "Models")
    shown = [model[name] for name in ("Versions", "Newest", "Rows", "Columns", "Aliases")]
    assert shown == ["2", "m:2", "300", "8 → 3", "prod m:1"]

    page.get_by_role("link", name="m", exact=True).click()
    expect(page.get_by_role("heading", name="History")).to_be_visible()
    second, first = rows_under(page, "Versions")
    assert second["Lineage"] == "job 2; updates m:1; aligned to m:1"
    assert (first["Aliases"], first["Tags"], first["Rows"]) == ("prod", "team=search", "200")
    assert [event["Event"] for event in rows_under(page, "History")] == ["rollback", "promotion"]

    page.get_by_role("link", name="m:2").click()
    expect(page.locator("h1")).to_have_text("m:2")
    assert page.inner_text("main").count("updates") == 1
    expect(page.locator("dl")).to_contain_text("to m:1 by rotation; component")
    cli.run("report", "m:2", "-o", "report.html")
    sections = (cli.cwd / "report.html").read_text().split("<section>", 1)[1].split("</body>")[0]
    assert "<svg" in sections
    assert sections in HttpClient(cluster.server).send("GET", "/ui/models/m:2").body.decode()
    page.get_by_role("link", name="2", exact=True).click()
    expect(page.locator("dl")).to_contain_text("b.npy")
    assert visit("/ui/models/m@prod").inner_text("h1") == "m:1"


def test_users_text_stays_text(cluster, visit):
    cluster.add_worker(MARKUP, flags=("--group", MARKUP))
    name = MARKUP.replace('"', '""')
    (cluster.root / MARKUP / f"{MARKUP}.csv").write_text(f'"{name}",b\n1,2\n3,5\n4,4\n')
    cluster.cli.train("*.csv", "--tag", f"note={MARKUP}")
    cluster.cli.error("train", f"{MARKUP}.npy", "--model", "absent")
    for path in "", "/jobs", "/jobs/1", "/jobs/2", "/workers", "/models/m", "/models/m:1":
        page = visit(f"/ui{path}")
        assert page.locator("[onerror]").count() == 0
        assert "<img src=x onerror=" in page.inner_text("main"), path
    for path in f"/{MARKUP}", f"/models/{MARKUP}", f"/jobs?before={quote(MARKUP)}":
        page = visit(f"/ui{path}")
        assert page.locator("img").count() == 0 and "<img src=x" in page.inner_text("main")


def test_only_an_operator_sees_it_and_its_password_opens_no_other_route(idle_cluster, visit):
    tokens = {
        role: f"secret-of-the-{role}-0123456789" for role in ("operator", "worker", "projection")
    }
    access = idle_cluster.root / "access"
    access.write_text("".join(f"{role} token {token}\n" for role, token in tokens.items()))
    idle_cluster.start_server(*DASHBOARD, "--access-file", access)

    def as_password(token):
        return {"Authorization": "Basic " + base64.b64encode(f"me:{token}".encode()).decode()}

    http = HttpClient(idle_cluster.server)
    for path in "/ui", "/ui/workers", "/ui/models/m:1", "/ui/dashboard.js":
        for token in None, "wrong", tokens["worker"], tokens["projection"]:
            reply = http.send("GET", path, headers=token and as_password(token))
            assert reply.status == 401 and reply.headers["WWW-Authenticate"].startswith("Basic")
            assert b"<section>" not in reply.body
    operator = as_password(tokens["operator"])
    assert (
        HttpClient(idle_cluster.server, token=tokens["operator"]).send("GET", "/ui").status == 200
    )
    assert http.send("GET", "/v1/models/m", headers=operator).status == 401
    assert http.send("POST", "/ui/jobs", headers=operator).status == 405
    page = visit("/ui", http_credentials={"username": "", "password": tokens["operator"]})
    expect(page.get_by_role("heading", name="Workers")).to_be_visible()


def test_long_lists_come_in_pages_and_an_old_running_job_stays_in_view(cluster, visit):
    cluster.add_worker("w", {"b.npy": B})
    cluster.cli.submit("b.npy", "--min-workers", 2, model="waits")
    with lowrank.Client(cluster.address) as client:
        for number in range(51):
            client.train("b.npy", model="many")
            client.train("b.npy", model=f"one{number:02}")
    jobs = rows_under(visit("/ui"), "Jobs")
    assert [int(row["Job"]) for row in jobs] == [*range(103, 95, -1), 1]
    for path, heading, key, link, expected in (
        ("jobs", "Jobs", "Job", "Older jobs", [str(job) for job in range(103, 0, -1)]),
        ("models", "Models", "Model", "More models", ["many", *(f"one{n:02}" for n in range(51))]),
        (
            "models/many",
            "Versions",
            "Version",
            "Older versions",
            [f"many:{n}" for n in range(51, 0, -1)],
        ),
    ):
        page = visit(f"/ui/{path}")
        seen = rows_under(page, heading)
        while page.get_by_role("link", name=link).count():
            with page.expect_navigation():
                page.get_by_role("link", name=link).click()
            seen += rows_under(page, heading)
        assert [row[key] for row in seen] == expected


def test_what_is_absent_deleted_or_damaged_is_said(cluster, visit):
    worker = cluster.add_worker("w", {"b.npy": B})
    cluster.cli.train("b.npy")
    cluster.terminate(worker)
    next((cluster.root / "state/models").iterdir()).write_text("damaged")
    expect(visit("/ui").get_by_text("workers forget NAME")).to_be_visible()
    page = visit("/ui/models/m:1")
    assert "There is no report" in page.inner_text(".warning") and "4 rows" in page.inner_text("dl")
    cluster.cli.run("models", "delete", "m:1")
    assert [event["Event"] for event in rows_under(visit("/ui/models/m"), "History")] == [
        "deletion"
    ]
    http = HttpClient(cluster.server)
    assert http.send("GET", "/").headers["Location"] == "/ui"
    for path in "/ui/models/m:1", "/ui/models/other", "/ui/jobs/7", "/ui/jobs/x", "/ui/a/b/c":
        assert http.send("GET", path).status == 404, path


def test_it_is_off_by_default_and_needs_a_server_with_an_http_port(idle_cluster):
    idle_cluster.start_server("--http-listen", "127.0.0.1:0")
    refusal = failure(HttpClient(idle_cluster.server).send("GET", "/ui"))
    assert refusal == (404, "the dashboard is off; give the server --dashboard")
    for flags, cure in (
        (["--dashboard"], "needs --http-listen"),
        ([*DASHBOARD, "--follow", idle_cluster.address], "give --dashboard to its server"),
    ):
        done = subprocess.run([BIN / "lowrank-server", *flags], capture_output=True, text=True)
        assert done.returncode == 2 and cure in done.stderr
