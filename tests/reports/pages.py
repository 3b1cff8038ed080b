"""Small cases with awkward names, and a reader of finished pages."""

import json
import re
from html.parser import HTMLParser

MARKUP = "<img src=x onerror=alert(1)>"
TOWN = f"""gridfall network 1
generator Plant limit_mw=500 label="$5 & $6"
bus </script> label="{MARKUP}"
bus SDG&E load_mw=100 label="<!--<script>"
bus $x^$ load_mw=20
line Main from=Plant to=</script> flow_mw=80
line Link from=</script> to=SDG&E flow_mw=80
line Spare from=Plant to=SDG&E flow_mw=40 limit_mw=60
line Spur from=SDG&E to=$x^$ flow_mw=20
"""
"""Without Main, Link or </script>, Spare would carry all 120 MW. It trips, and both loads go dark."""


class Page(HTMLParser):
    """What a browser without JavaScript shows, and what the scripts would read."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text("utf-8")
        self.tags, self._words, self._hidden = [], [], False
        self.feed(self.source)
        self.text = " ".join("".join(self._words).split())
        self.data = json.loads(re.search(r'id="data">(.*?)</script>', self.source)[1])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._hidden = tag in ("script", "style")

    def handle_endtag(self, tag):
        self._hidden = False

    def handle_data(self, data):
        if not self._hidden:
            self._words.append(data)
