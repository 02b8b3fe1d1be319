"""Read the Netflix Prize's blocks: a line "17:" for a film, then lines of user, rating, date."""

import io
import re

import numpy as np
import pandas as pd

from bmglobal._errors import InputError
from bmglobal._validation.observations import Observations
from bmglobal._validation.tables.labels import CodedIds
from bmglobal._validation.tables.table import LineNames

_OPENING = re.compile(rb"\s*\d+: *\n\d+,\d")
_FAULTY = re.compile(rb"^(?! *$|\d{1,15}: *$|\d{1,15},\d+(\.\d+)? *(,.*)?$).*", re.MULTILINE)
_FILM = -1.0  # stands where a film's line has no rating


def recognises(content: bytes) -> bool:
    return _OPENING.match(content) is not None


def read(name: str, content: bytes) -> Observations:
    """Read the ratings, with the users as rows and the films as columns."""
    try:
        frame = pd.read_csv(
            io.BytesIO(content.replace(b":", b",%d" % _FILM)),
            header=None,
            names=[0, 1],
            usecols=[0, 1],
            index_col=False,
            dtype=np.float64,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        ids, values = frame[0].to_numpy(), frame[1].to_numpy()
        if (np.isnan(ids) != np.isnan(values)).any() or (np.nan_to_num(ids) % 1).any():
            raise ValueError
    except ValueError:
        faulty = _FAULTY.search(content)
        line = content.count(b"\n", 0, faulty.start() if faulty else 0) + 1
        raise InputError(
            f"{name}, line {line}: a line is either a film, as in '17:', or a user and a rating, "
            "as in '6,3,2005-09-06'. Correct it."
        ) from None
    is_film = values == _FILM
    lines = np.flatnonzero(~is_film & ~np.isnan(values))
    films = CodedIds.of_integers(ids[is_film].astype(np.int64))
    users = CodedIds.of_integers(ids[lines].astype(np.int64))
    return Observations(
        users.codes,
        films.codes[np.cumsum(is_film, dtype=np.int32)[lines] - 1],
        values[lines],
        (len(users.labels), len(films.labels)),
        users.labels,
        films.labels,
        "the Netflix Prize's blocks, with users as rows",
        LineNames(name, (lines + 1).astype(np.uint32)),
    )
