"""Ways in which a file gets saved, and ways in which it gets damaged."""

from hypothesis import strategies as st

SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252 and CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n \n" + text.replace("\n", " \n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}

_PIECES = [*"\n\t '\"\\#%/!,;=*+-()[]{}:0é\x1b\u0663", "<-", "...", "1e999", "nan", "9" * 5000, "END", "null"]


@st.composite
def damaged(draw, text):
    """The text after a few cuts, insertions and copied pieces, and perhaps cut short."""
    for _ in range(draw(st.integers(0, 3))):
        start, origin = (draw(st.integers(0, len(text))) for _ in range(2))
        piece = draw(st.sampled_from(["", text[origin : origin + 25], *_PIECES]))
        text = text[:start] + piece + text[start + draw(st.integers(0, 8)) :]
    return text[: draw(st.integers(0, len(text)))] if draw(st.booleans()) else text
