"""The live page in headless Chromium, on a stream whose every frame the test decides."""

import contextlib
import queue
import threading
from dataclasses import replace

import pytest

from gridfall.cli.watch import watching
from tests.pmu.truth import State, grid
from tests.pmu.wire import MAP, ScriptedServer, peer_configuration, peer_data
from tests.reports import test_browser
from tests.reports.pages import MARKUP
from tests.reports.test_browser import PATIENCE_MS, expect

browser = test_browser.browser
NAME = f"</script><script>alert(1)</script>{MARKUP}"


class Room:
    """A PMU stream, and a watch of it that serves the page."""

    def __init__(self, case, channels):
        self.state = State("case9")
        """What the PMUs read; None cuts the stream."""
        self._pmus = ScriptedServer(peer_configuration().convert2bytes(), first=peer_data(self.state, 0))
        self._closed, self._urls = threading.Event(), queue.Queue()
        self._thread = threading.Thread(target=self._watch, args=(case, channels))
        self._thread.start()
        self.url = self._urls.get(timeout=300)

    def _watch(self, case, channels):
        with watching(case, 1, self._pmus.address, "0", channels=channels, assess=True, every=0.1) as watch:
            self._urls.put(watch.page.url)
            for number, update in enumerate(watch.updates, 1):
                if self._closed.is_set():
                    return
                if (state := self.state) and update.ranking is not None:
                    self._pmus.send(peer_data(state, number))

    def close(self):
        self._closed.set()
        self._thread.join()
        self._pmus.close()


@pytest.fixture
def room(tmp_path):
    (tmp_path / "map.csv").write_text(MAP)
    case = grid("case9")
    names = tuple(NAME if number == 8 else f"Bus {number}" for number in range(1, 10))
    case = replace(case, name=NAME, buses=replace(case.buses, name=names))
    with contextlib.closing(Room(case, tmp_path / "map.csv")) as room:
        yield room


def test_a_shift_at_the_page(browser, room):
    """One story, since a watch takes seconds to start: a trip, a cut stream, and a server that goes."""
    trouble = []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda said: said.type in ("error", "warning") and trouble.append(said.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(room.url) or trouble.append(sent.url))
        page.goto(room.url)
        expect(page.locator("#status")).to_contain_text("LIVE")
        expect(page.locator("#violations .age")).to_contain_text("s old")
        expect(page.locator("#health .bad")).to_contain_text(
            ["Time stamps lag by hours"]
        )  # They are of 2023.
        assert page.locator("#lines .open").count() == 0

        room.state = State("case9", opened=[8])
        expect(page.locator("#changes .new")).to_contain_text(f"Opened: line:8 8-9, {NAME} to Bus 9")
        expect(page.locator("#lines .open")).to_have_count(1)
        low = f"{abs(room.state.voltage[8]):.3f} pu"
        expect(page.locator("#violations:not(.doubted)")).to_contain_text(low)
        expect(page.locator("#verdict")).to_have_text("NOT N-1 SECURE")
        expect(page.locator("#threats:not(.doubted) li b").first).to_contain_text("MW")
        expect(page.locator("#remedy:not(.doubted)")).to_contain_text("After it")

        for panel in page.locator(".panel").all():
            assert panel.evaluate("node => node.getBoundingClientRect().bottom < innerHeight")
        assert page.inner_text("#case") == NAME
        assert NAME in page.locator("#buses text").all_text_contents()
        assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)

        tripped, room.state = room.state, None
        expect(page.locator("#verdict")).to_have_text("STALE DATA")
        expect(page.locator("#stamp")).to_be_visible()
        expect(page.locator("#status")).to_contain_text("s old")
        room.state = tripped
        expect(page.locator("#status")).to_contain_text("LIVE")
        expect(page.locator("#stamp")).to_be_hidden()
        expect(page.locator("#changes")).to_contain_text("Data are back")
        assert trouble == []

        room.close()
        expect(page.locator("#verdict")).to_have_text("NO CONNECTION")
        expect(page.locator("#stamp")).to_be_visible()
