"""What a notebook shows."""

from html.parser import HTMLParser
from xml.etree import ElementTree

import pyarrow as pa
import pytest

import surely

ODD = '<img src=x onerror="alert(1)">&amp;</td>'
NAME = "<b>v"


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts, self.marked, self.is_marked = set(), [], [], False
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.is_marked = "background" in dict(attributes).get("style", "")

    def handle_data(self, text):
        self.texts.append(text)
        self.marked += [text] * self.is_marked


@pytest.mark.parametrize("operation", ["query", "conflicts", "why", "classify"])
def test_users_text_stays_text(operation):
    session = surely.Session({"<i>t": pa.table({"id": [1, 1], NAME: [ODD, "\x1b[31m"]})}, keys={"<i>t": "id"})
    sql = f'SELECT "{NAME}" FROM "<i>t"'
    page = Page(
        {
            "query": lambda: session.query(sql, answers="all"),
            "conflicts": session.conflicts,
            "why": lambda: session.why(sql, ODD),
            "classify": lambda: session.classify(f'SELECT id FROM "<i>t" WHERE "{NAME}" = \'{ODD}\''),
        }[operation]()
    )
    assert not page.tags & {"img", "b", "i", "script"}
    assert any(ODD in text for text in page.texts) and "\x1b" not in "".join(page.texts)


def test_what_is_in_doubt_is_marked(shop):
    assert Page(shop.conflicts()).marked == ["North", "South", "Dune Cycles", "Dune Cycles Ltd"]
    sql = "SELECT region, count(*) AS n FROM customers GROUP BY region"
    assert Page(shop.query(sql)).marked == ["1", "2", "1", "2"]


def test_a_long_result_is_cut_and_says_so():
    answers = surely.query("SELECT v FROM t", {"t": pa.table({"v": range(20_000)})})
    assert "the first 50 of 20000 rows" in Page(answers).texts and "50" not in Page(answers).texts
    assert [row[0] for row in answers] == list(range(20_000))


def test_explanations_of_every_kind(shop):
    assert "These rows give it, and no conflict can change that:" in Page(shop.why("SELECT id FROM orders", 101)).texts
    revenue = "SELECT region, SUM(amount) AS v FROM orders JOIN customers c ON customer = c.id GROUP BY region"
    assert {"v_min is 200 if", "v_max is 700 if", "id = 2"} <= set(Page(shop.why(revenue, "North")).texts)
    either = "SELECT 'South' FROM customers a, customers b WHERE a.id = 2 AND b.id <> 2 AND a.region = b.region"
    assert "then it follows from" in Page(shop.why(either, "South")).texts
    tie = shop.why("SELECT name FROM customers ORDER BY region DESC, id < 9 LIMIT 2", "Cedar Books", strict_limit=True)
    assert any("tie under" in text for text in Page(tie).texts)


def test_the_attack_graph_is_svg_where_there_is_one(shop):
    picture = ElementTree.fromstring(surely.Session().classify("q() :- R(x | y), S(y | x)")._repr_svg_())
    assert "R(x | y)" in picture.itertext()
    outside = shop.classify("SELECT count(*) FROM orders")
    assert outside._repr_svg_() is None and "svg" not in Page(outside).tags


def test_a_report_is_kept_apart(shop):
    assert Page(shop.report("SELECT name FROM customers")).tags == {"iframe"}
