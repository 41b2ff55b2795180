import json
from collections import Counter

import pytest
from browser import open_page
from curated import add, passage
from released import cut
from stores import decisions, ingest_files, ingest_texts, make_texts, write_jsonl

from fold_assets.insight import report as reports
from fold_assets.insight.page import render
from fold_assets.insight.report import gather

MARKUP = '"><img src=x onerror=alert(1)><script>alert(2)</script>{{7*7}}&amp;'


@pytest.fixture(scope="module")
def watched():
    """An offline page, and whatever it requests beyond itself, logs or alerts."""
    events = []
    with open_page(offline=True) as page:
        page.on("request", lambda got: got.url.endswith("/report.html") or events.append(got))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happened: events.append(happened))
        yield page, events


@pytest.fixture
def show(watched, cli, tmp_path):
    (page, events), out = watched, tmp_path / "pages/report.html"

    def opened():
        assert cli("report", "--out", out).exit_code == 0
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(out.as_uri())
        return page

    events.clear()
    yield opened
    assert events == []


def test_the_page_shows_what_happened_at_any_width(store, show):
    add(store, "a0", "a17", "a1", "b0")
    add(store, "a0.copy", "b10", "c0", "d0")
    add(store, "c5", reference=True)
    cut(store)
    page = show()
    totals = {"documents": "9", "admitted": "3", "duplicates": "5", "reference": "1"}
    assert {name: page.inner_text(f"#total-{name}") for name in totals} == totals

    plot = page.locator("#cycles .bars").first
    within, earlier = (
        plot.locator(f".some.{kind}").bounding_box() for kind in ("within", "earlier")
    )
    assert within["x"] < earlier["x"]
    assert (
        within["height"] == earlier["height"] == pytest.approx(plot.bounding_box()["height"], abs=1)
    )
    assert page.locator("#cycles .speed.some").count() == 3
    assert page.locator("#similarities .some").count() == 5
    assert page.locator("#clusters tbody .id").all_inner_texts() == ["a0", "b0", "c5"]
    assert page.locator("#sources td.cell").all_inner_texts() == ["2", "", "2", "1", "", ""]
    assert "v1" in page.inner_text("#releases")

    pair = page.locator(".pair").first
    assert pair.locator("h3 b").inner_text() == "0.709"
    assert pair.locator("del").inner_text().split() == passage("a").split()[:17]
    assert pair.locator("ins").inner_text().split() == passage("a", 17).split()[-17:]
    left, right = (side.bounding_box() for side in pair.locator(".side").all())
    assert (left["y"], left["x"] < right["x"]) == (right["y"], True)
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_users_text_stays_text(store, tmp_path, show):
    name = MARKUP.replace("/", "")
    texts = [f"{MARKUP} {passage('a')}", f"{passage('a')} </ins>{MARKUP}\u202e\x00"]
    ingest_files(store, write_jsonl(tmp_path / f"{name}.jsonl", texts, [MARKUP, f"2{MARKUP}"]))
    cut(store, name)
    page = show()
    assert page.locator("img, script").count() == 0
    assert page.locator(".pair .id").all_inner_texts() == [MARKUP, f"2{MARKUP}"]
    assert page.inner_text(".pair ins") == f"</ins>{MARKUP}\\u202e\\x00"
    assert page.inner_text(".excerpt").startswith(MARKUP)
    assert page.inner_text("#releases .id") == name


def test_a_store_without_cycles_or_duplicates_says_so(store, show):
    assert "No cycle is committed" in show().inner_text("main")
    ingest_texts(store, [" ", "a"], threshold=1)
    assert "No document is a duplicate" in show().inner_text("main")
    ingest_texts(store, ["A"])
    assert show().locator("#similarities .exact").inner_text() == "1"


def test_the_figures_add_up_when_cycles_and_sources_are_grouped(cli, store, tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "MOST_BARS", 3)
    monkeypatch.setattr(reports, "MOST_SOURCES", 2)
    texts = make_texts(150, twins=0.5)
    for start in range(0, 150, 30):
        ingest_texts(store, texts[start : start + 30])
    report = json.loads(cli("report", "--out", tmp_path / "r.html", "--json").stdout)
    dropped = [(id_, twin, value) for id_, _, twin, value in decisions(store) if twin]

    runs = report["cycles"]
    assert [(run["first_cycle"], run["last_cycle"]) for run in runs] == [(1, 2), (3, 4), (5, 5)]
    assert sum(run["duplicates"] for run in runs) == len(dropped)
    flows = Counter((id_.split("-")[0], twin.split("-")[0]) for id_, twin, _ in dropped)
    within = sum(count for (own, other), count in flows.items() if own == other)
    assert sum(run["duplicates_within_cycle"] for run in runs) == within
    bins = {round(row["from"] * 100): row["duplicates"] for row in report["similarities"]}
    assert +Counter(bins) == Counter(int(value * 100 + 1e-9) for *_, value in dropped)
    sizes = Counter(twin for _, twin, _ in dropped)
    assert [c["duplicates"] for c in report["clusters"]] == [n for _, n in sizes.most_common(10)]
    assert report["totals"]["clusters"] == len(sizes)
    assert report["near_pairs"][0]["similarity"] == min(value for *_, value in dropped)

    between = report["between_sources"]
    names = {source["source"]: source["name"][:6] for source in between["sources"]}
    expected = Counter()
    for pair, count in flows.items():
        expected[tuple(name if name in names.values() else None for name in pair)] += count
    assert len(names) == 2
    assert expected == {
        (names.get(pair["source"]), names.get(pair["twin_source"])): pair["duplicates"]
        for pair in between["pairs"]
    }


def test_withdrawn_text_is_not_shown(cli, store):
    add(store, "a0", "a1")
    cli("withdraw", "a0", "--with-duplicates")
    add(store, "a2")
    report = gather(store)
    assert (report["totals"]["withdrawn"], report["duplicates_by_twin"]) == (2, {"withdrawn": 1})
    assert "ax50" not in render(report)


def test_huge_ids_and_texts_that_escape_badly_leave_the_page_small(store):
    def text(topic, every):
        return " ".join(f"{topic}x{n}{'y' * (n % every == 0)}" + '"' * 70 for n in range(400))

    texts = [text(topic, every) for topic in range(20) for every in (999, 40)]
    ingest_texts(store, texts, [f"{n}" + "\x01" * 20_000 for n in range(len(texts))])
    report = gather(store)
    assert len(report["near_pairs"]) == reports.NEAR_PAIRS
    assert len(render(report).encode()) < 600_000


def test_the_page_never_replaces_a_file_of_the_store(cli, store):
    assert cli("report", "--out", store.database).exit_code == 1
    assert cli("report", "--out", store.root).exit_code == 2
    assert cli("status").exit_code == 0
