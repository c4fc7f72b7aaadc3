"""A reader's error names only options that it has, and following it gives the right panel."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.funds import read_french, read_returns
from panelcluster.io import FileOptions
from panelcluster.panel.inputs import as_panel
from tests.io.made import assert_same, days, save, strict

pytestmark = strict

RIGHT = pd.DataFrame({"A": [0.0115, 0.0225], "B": [0.0135, -0.0145]}, days("2023-01", "2023-02"))
WIDE = "month,A,B\n2023-01,0.0115,0.0135\n2023-02,0.0225,-0.0145\n"
ROWS = "A,2023,1,0.0115\nA,2023,2,0.0225\nB,2023,1,0.0135\nB,2023,2,-0.0145\n"


def with_column(name, first, second):
    cells = [name, first, second]
    return "".join(f"{line},{cell}\n" for line, cell in zip(WIDE.split(), cells, strict=True))


# The file, the options that fail, and those that the error must lead to.
FAULTS = {
    "a stray word": (with_column("C", 1.5, "oops"), {}, {"columns": ["A", "B"]}),
    "no name": (with_column("", 1.5, 2.5), {}, {"columns": ["A", "B"]}),
    "two dates": (with_column("date", "2024-01-05", "2024-01-06"), {}, {"time": "month"}),
    "long": ("id,year,month,x\n" + ROWS, {"value": "x"}, {"entity": "id"}),
    "years alone": (
        "id,year,month,x\n" + ROWS,
        {"entity": "id", "time": "year", "value": "x"},
        {"time": ["year", "month"]},
    ),
    "unknown names": (
        "id,Jahr,Monat,x\n" + ROWS.replace(",2,", ",M2,").replace(",1,", ",M1,"),
        {"entity": "id", "value": "x"},
        {"time": ["Jahr", "Monat"]},
    ),
    "two fields": (
        ",p,p,q,q\n,A,B,A,B\n2023-01,0.0115,0.0135,1,2\n2023-02,0.0225,-0.0145,3,4\n",
        {},
        {"value": "p"},
    ),
}


@pytest.mark.parametrize("read", [pc.read_panel, read_returns, read_french])
@pytest.mark.parametrize("fault", FAULTS)
def test_following_a_readers_remedy(tmp_path, read, fault):
    text, given, remedy = FAULTS[fault]
    path = save(tmp_path, text)
    with pytest.raises(pc.InputError) as error:
        read(path, **given)
    named = set(re.findall(r"(\w+)=", str(error.value)))
    assert (
        set(remedy) <= named <= {*inspect.signature(read).parameters, *FileOptions.__annotations__}
    )
    assert_same(read(path, **given | remedy), RIGHT)


FRAMES = {
    "periods across": (RIGHT.T, {}),
    "periods across, with labels": (RIGHT.T.rename_axis("id").reset_index(), {"entity": "id"}),
    "two rows of headings": (pd.concat({"Close": RIGHT}, axis=1), {}),
}


@pytest.mark.parametrize("layout", FRAMES)
def test_a_frame_that_a_model_refuses_is_sent_to_read_panel(layout):
    frame, options = FRAMES[layout]
    with pytest.raises(pc.InputError, match=r"pc\.read_panel"):
        pc.GroupedMeans(frame, **options)
    read = pc.read_panel(frame, **options)
    np.testing.assert_array_equal(as_panel(read).values[:, 0], RIGHT.T)
