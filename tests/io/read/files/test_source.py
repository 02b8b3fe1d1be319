"""An archive is not trusted to say how large it is."""

import gzip

import pytest

import bmglobal as bg
from bmglobal._io.read.files import source
from tests.io.reading import read, zipped


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_an_archive_that_unpacks_without_end(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_SMALL", 10**6)
    with pytest.raises(bg.InputError, match=r"unpacks to \d+ MB or more"):
        read(tmp_path, pack(b"1" * 10**7))
