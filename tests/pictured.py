"""Helpers for the tests of plots and reports."""

import base64
import io
import re
from html.parser import HTMLParser

import dask.array as da
import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax):
    """The samples of the first image in some axes, one trace a row."""
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan).T


def counting(survey):
    """The survey, and a list that gains the index of each block of samples that is read from it."""
    reads = []

    def note(block, block_id=None):
        reads.append(block_id[0])
        return block

    data = survey["amplitude"].data
    data = da.map_blocks(note, data, meta=data._meta, name=f"counted-{id(reads)}")
    return survey.assign(amplitude=(survey["amplitude"].dims, data)), reads


class Page(HTMLParser):
    """The text, images and table rows of a report."""

    def __init__(self, path):
        super().__init__()
        self.images, self.rows, self.tags, self._words, self._in_cell = [], [], [], [], False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = re.sub(r"\s+", " ", "".join(self._words))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        if tag == "img":
            self.images.append(dict(attrs))
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell = self._in_cell and tag not in ("td", "th")

    def handle_data(self, data):
        self._words.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def pictures(self):
        """What each picture is of."""
        return {image["alt"] for image in self.images}

    def pixels(self, alt):
        """The first picture of that name, in grey."""
        url = next(image["src"] for image in self.images if image["alt"] == alt)
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("L"), float)

    def under(self, *heads):
        """The first row of the table whose heads start like this, by head."""
        at = next(i for i, row in enumerate(self.rows) if row[: len(heads)] == list(heads))
        return dict(zip(self.rows[at], self.rows[at + 1], strict=True))
