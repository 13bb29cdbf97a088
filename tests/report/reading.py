"""A report taken apart, as a browser would read it."""

import base64
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree


class Parsed(HTMLParser):
    """`texts` by tag, `pictures` by title, table `rows`, and every tag's `attributes`."""

    def __init__(self, html):
        super().__init__()
        self.source = html if isinstance(html, str) else html.read_text(encoding="utf-8")
        self.tags, self.attributes, self.rows, self.pictures = [], [], [], {}
        self.texts = defaultdict(list)
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        if tag == "tr":
            self.rows.append([])
        if tag == "img":
            found = dict(attributes)
            svg = base64.b64decode(found["src"].partition(",")[2])
            self.pictures[found["alt"]] = ElementTree.fromstring(svg)

    def handle_data(self, text):
        if text.strip():
            self.texts[self.tags[-1]].append(text)
            if self.tags[-1] in ("th", "td"):
                self.rows[-1].append(text)

    def row(self, name):
        """The rest of the last row that starts with `name`."""
        return [row[1:] for row in self.rows if row[0] == name][-1]

    def labels(self, title):
        """The texts in a picture."""
        return [text.text for text in self.pictures[title].iterfind(".//{*}text")]
