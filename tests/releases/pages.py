"""Reading a report as a test needs to."""

from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.picture_text = set(), [], "", ""
        self.feed(html)
        self.text = " ".join(self.text.split())
        for link in self.links:
            if link.startswith("data:image/svg"):
                picture = ElementTree.fromstring(b64decode(link.partition(",")[2]))
                self.picture_text = " ".join(picture.itertext())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "
