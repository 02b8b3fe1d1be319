"""A random matrix in a random dress of titles, names and footers, and what reading it gives."""

import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

import bmglobal as bg
from tests.io.reading import advice_in, cells, follow

# The names of the rows' ids, the columns' ids and the values. The last two sets suggest nothing.
NAMES = [
    ("user_id", "movie_id", "rating"),
    ("Country", "Indicator", "OBS_VALUE"),
    ("station", "analyte", "concentration"),
    ("Teilnehmer", "Aufgabe", "Punkte"),
    ("p", "q", "z"),
]
TITLES = [["Table 3: Results"], ["Results by group, 2024"], ["Unit:", "kg"], ["# made by a script"]]
FOOTERS = [["Source: a survey"], ["Last updated: 12/05/2024"], ["(1) Provisional figures"]]
WORDS = ["Al", "Bo", "Cré", "Do, the", "E u", "Fi"]


class Dress:
    """All choices come from one seed, so that a failure is easy to look at."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        m, n = rng.integers(8, 40), rng.integers(5, 14)
        self.matrix = self.pick(
            rng.integers(1, 6, (m, n)).astype(float),
            rng.integers(1, 11, (m, n)) / 2,
            rng.normal(0, 30, (m, n)).round(2),
            rng.lognormal(6, 3, (m, n)).round(0),
            rng.lognormal(4, 3, (m, n)).round(3),
        )
        is_hole = rng.random((m, n)) < self.pick(0.1, 0.4)
        is_hole[np.arange(m), np.arange(m) % n] = is_hole[np.arange(n) % m, np.arange(n)] = False
        self.matrix[is_hole] = np.nan
        self.separator = self.pick(",", ";", "\t", "|")
        self.has_comma, self.has_groups = self.chance(0.25), self.chance(0.2)
        self.hole = self.pick("", "", "NA", "..", ":", "-")
        self.is_long = self.chance(0.5)
        self.frame = self._long() if self.is_long else self._wide()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, fraction):
        return self.rng.random() < fraction

    def _ids(self, count, kinds):
        numbers = self.rng.permutation(5 * count)[:count] + 1
        return {
            "numbers": [str(k) for k in numbers],
            "padded": [f"{k:05}" for k in numbers[:-1]] + ["00000"],
            "words": [f"{WORDS[k % 6]} {chr(97 + k // 6 % 26)}{'x' * (k // 156)}" for k in numbers],
            "codes": [f"S{k}" for k in numbers],
            "years": [str(1990 + k) for k in range(count)],
            "dates": [str(np.datetime64("2021-03-01") + k) for k in range(count)],
        }[self.pick(*kinds.split())]

    def _long(self):
        m, n = self.matrix.shape
        row, col, value = self.pick(*NAMES)
        self.rows = self._ids(m, "numbers padded words codes")
        self.cols = self._ids(n, "numbers words codes years dates")
        i, j = np.nonzero(~np.isnan(self.matrix) | self.chance(0.3))
        order = self.pick(np.arange(len(i)), np.argsort(j), self.rng.permutation(len(i)))
        i, j, count = i[order], j[order], len(i)
        columns = {row: np.array(self.rows)[i], col: np.array(self.cols)[j]}
        columns[value] = self.matrix[i, j]
        extras = {
            "timestamp": self.rng.integers(1.5e9, 1.7e9, count),
            "unit": np.full(count, "kg"),
            "flag": self.rng.choice(["", "", "e", "p"], count),
            "region": np.array(["north", "south", "east"])[i % 3],
        }
        columns |= {name: own for name, own in extras.items() if self.chance(0.3)}
        self.has_header = self.chance(0.8)
        frame = pd.DataFrame(columns)
        if self.has_header and self.chance(0.5):
            frame = frame[self.rng.permutation(frame.columns)]
        if self.chance(0.3):
            frame.insert(0, self.pick("", "id", "Unnamed: 0", "No"), np.arange(count))
        self.value_names = [value]
        return frame

    def _wide(self):
        m, n = self.matrix.shape
        self.rows = self._ids(m, "numbers padded words codes dates")
        self.cols = self._ids(n, "words codes years dates")
        corner = self.pick("", "id", "Country", "respondent")
        frame = pd.DataFrame(self.matrix, columns=self.cols)
        self.has_header, self.value_names = True, self.cols
        if self.chance(0.25):
            self.rows, self.has_header = list(map(str, range(m))), self.chance(0.7)
            self.cols = self.cols if self.has_header else list(map(str, range(n)))
            return frame if self.has_header else frame.set_axis(self._numbered(n), axis=1)
        frame.insert(0, corner, self.rows)
        if self.chance(0.3):
            frame.insert(self.pick(1, n + 1), "region", self.rng.choice(["north", "south"], m))
        if self.chance(0.2):
            frame.insert(1, "zip", [f"{k:05}" for k in self.rng.integers(100, 9999, m)])
        return frame

    def _numbered(self, count):
        self.value_names = list(range(count))
        return self.value_names

    def _number(self, value):
        if np.isnan(value):
            return self.hole
        text = f"{value:{',' * self.has_groups}.12g}"
        return text.translate(str.maketrans(".,", ",.")) if self.has_comma else text

    def content(self):
        frame = self.frame.copy()
        frame[self.value_names] = frame[self.value_names].map(self._number)
        lines = [list(frame.columns)] * self.has_header + frame.to_numpy().tolist()
        if self.has_header and not self.is_long and self.chance(0.2):
            lines.insert(1, ["" if own not in self.cols else "mg/l" for own in frame.columns])
        if self.chance(0.4):
            lines = [self.pick(*TITLES), *[[]] * self.chance(0.5), *lines]
        if self.chance(0.4):
            lines += [*[[]] * self.chance(0.5), self.pick(*FOOTERS)]
        if self.chance(0.3):
            width = frame.shape[1] + self.chance(0.3)
            lines = [line + [""] * (width - len(line)) for line in lines]
        text = io.StringIO()
        quoting, end = self.pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), self.pick("\n", "\r\n")
        writer = csv.writer(text, delimiter=self.separator, quoting=quoting, lineterminator=end)
        writer.writerows(lines)
        return text.getvalue().encode(self.pick("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"))

    def is_read_as(self, found):
        """In a long table, nothing says which of two ids makes the rows."""
        expected = {
            (self.rows[i], self.cols[j]): self.matrix[i, j]
            for i, j in np.argwhere(~np.isnan(self.matrix))
        }
        read = cells(found)
        return read == expected or (
            self.is_long and {(j, i): value for (i, j), value in read.items()} == expected
        )


def outcome(dress, source, read=None, depth=0):
    """Return "right" or "misread", or for a refusal "advised" if its advice leads to the matrix."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = follow(read, source) if read else bg.read_entries(source)
        except bg.InputError as error:
            for advice in advice_in(error) * (depth < 2):
                flags = f"{read} {advice}" if read and advice.startswith("-") else advice
                with suppress(SystemExit):
                    if outcome(dress, source, flags, depth + 1) in ("right", "advised"):
                        return "advised"
            return "refused"
    return "right" if dress.is_read_as(found) else "misread"
