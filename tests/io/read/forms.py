"""One table, in each of the forms that a file can give it."""

import gzip

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from tests import dense
from tests.io.reading import saved, workbook, zipped

ROWS = ["007", "NA", "123456789012345678", "=1+1", "Zoë", "a b", "g", "h", "i", "j", "k", "l"]


def table_of(width, whole=False):
    table = (3 + dense.planted(12, width, rank=2, fraction=0.7)).round(0 if whole else 2)
    table[0, -1], table[-1, 0], table[1:3, :2] = 0, 1, np.nan
    return table


TABLE = table_of(6)
FRAME = pd.DataFrame(TABLE, ROWS, [str(year) for year in range(1990, 1996)])
LONG = (
    FRAME.rename_axis("user").reset_index().melt("user", var_name="item", value_name="v").dropna()
)
NUMBERED = LONG.assign(user=LONG.user.map(ROWS.index) + 1)
FORMS = {
    "long": LONG.to_csv(index=False),
    "long, more columns": LONG.assign(t=1.1e9, note="x").to_csv(index=False, header=False),
    "long, an index": NUMBERED.to_csv(),
    "long, huge ids": NUMBERED.assign(user=NUMBERED.user * 10**12).to_csv(index=False),
    "wide": FRAME.to_csv(),
    "wide, German": ("Werte 2024\n\n" + FRAME.to_csv(sep=";", decimal=",")).encode("cp1252"),
    "wide, UTF-16": FRAME.to_csv(sep="\t", na_rep="NA", lineterminator="\r\n").encode("utf-16"),
    "wide, with text": FRAME.assign(unit="kg").to_csv(index_label="country") + ",,,,,,,\n",
    "wide, from R": FRAME.to_csv(index_label=False, na_rep="NA", sep=" "),
    "wide, totals": FRAME.to_csv(index_label="the\nname") + "Total,1,2,3,4,5,6\n",
    "wide, backwards": FRAME.rename_axis("id").iloc[:, ::-1].to_csv(),
    "wide, bare": saved(np.savetxt, TABLE),
    "gzip": gzip.compress(FRAME.to_csv().encode()),
    "zip": zipped(a=LONG.to_csv(index=False)),
    "xlsx, wide": workbook([["A title"], [], [None, *range(1990, 1996)], *FRAME.itertuples()]),
    "xlsx, long": workbook([["Notes"]], [LONG.columns, *LONG.itertuples(index=False)]),
    "Matrix Market": saved(scipy.io.mmwrite, dense.sparse(TABLE)),
    "npy": saved(np.save, TABLE),
    "npz": saved(np.savez, table=TABLE, other=np.ones(3)),
    "sparse npz": saved(scipy.sparse.save_npz, dense.sparse(TABLE).tocsr()),
    "mat": saved(scipy.io.savemat, {"A": TABLE}),
    "Netflix": "".join(
        f"{item}:\n" + "".join(f"{r.user},{r.v},2005-09-06\n" for r in own.itertuples())
        for item, own in NUMBERED.groupby("item")
    ),
}
