"""A comparison's report, as a reader meets it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """Its tags, all its text, and by heading its text and its tables' rows. "" is the opening."""

    def __init__(self, result, path):
        super().__init__()
        self.tags, self.text, self.sections, self.rows = [], "", {"": ""}, {"": []}
        self._open, self._section = [], ""
        result.to_html(path)
        self.feed(path.read_text(encoding="utf-8"))

    def row(self, section, name):
        return next(cells for first, *cells in self.rows[section] if first.startswith(name))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag not in ("img", "meta"):
            self._open.append(dict(attrs).get("class") if tag == "span" else tag)
        if tag == "tr":
            self.rows[self._section].append([])
        elif tag in ("th", "td"):
            self.rows[self._section][-1].append("")

    def handle_endtag(self, tag):
        self._open.pop()

    def handle_data(self, data):
        # The headings that a phone repeats, and the models' markers, are no part of the text.
        if {"style", "label", "mark"}.intersection(self._open):
            return
        if "h2" in self._open:
            self._section, self.sections[data], self.rows[data] = data, "", []
        elif "tr" in self._open:
            self.rows[self._section][-1][-1] += data
        self.text += data
        self.sections[self._section] += data
