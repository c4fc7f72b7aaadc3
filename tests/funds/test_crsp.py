import io
from math import nan

import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DataWarning, InputError
from panelcluster.funds import read_crsp, read_returns
from tests.funds.crsp_files import ASSETS, LINKS, RETURNS, STYLES
from tests.io.made import assert_same, days, save, strict

pytestmark = strict

DAYS = days("1999-01-28", "1999-01-29", "1999-02-01", "1999-02-02")
CLASSES = pd.DataFrame(
    {
        1: [0.01, 0.02, 0.03, nan],
        2: [0.05, nan, 0.07, 0.08],
        3: [-0.01, -0.02, -0.03, nan],
        4: [0.04, nan, nan, nan],
    },
    DAYS,
)
EQUITY = CLASSES[[1, 2, 3]].mask(CLASSES == -0.03)
# January has December's weights, 3 to 1, and February has January's, 1 to 4.
MERGED = [0.75 * 0.01 + 0.25 * 0.05, 0.02, 0.2 * 0.03 + 0.8 * 0.07, 0.08]
FUNDS = pd.DataFrame({2000001: MERGED, 2000002: [-0.01, -0.02, nan, nan]}, DAYS)
ALL_TABLES = {"styles": STYLES, "share_classes": LINKS, "assets": ASSETS}


@pytest.fixture
def read(tmp_path):
    def read(returns=RETURNS, **options):
        tables = {name: save(tmp_path, options[name], name) for name in options.keys() & ALL_TABLES}
        return read_crsp(save(tmp_path, returns), **options | tables)

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("dret", "dret"),
        ("crsp_fundno,caldt,dret", "CRSP_FUNDNO,CALDT,MRET"),
        (",-99", ",-99.000000"),
        (",R", ",.R"),
        (",R", ",T"),
        ("\n1,19990128", "\n000001,19990128"),
        ("19990128", "28JAN1999"),
        ("19990128", "1999-01-28"),
    ],
)
def test_returns(read, old, new):
    assert_same(read(RETURNS.replace(old, new)), CLASSES)


@pytest.mark.parametrize(
    "numbers",
    [("105", "2.704"), ("105", "2,704"), ("105.000", "2704.000"), ("1.05E+02", "2.704E+03")],
)
def test_fund_numbers_as_spreadsheets_format_them(read, numbers):
    rows = "".join(f"{number};19990128;0.5\n" for number in numbers)
    assert read("crsp_fundno;caldt;dret\n" + rows).columns.tolist() == [105, 2704]


@pytest.mark.parametrize("method", ["to_stata", "to_parquet", "to_excel"])
def test_other_formats(read, method):
    rows = CLASSES.rename_axis(index="caldt", columns="crsp_fundno").fillna(-99).unstack()
    assert_same(read(getattr(rows.to_frame("dret"), method)), CLASSES)


@pytest.mark.parametrize(
    ("span", "rows"),
    [
        ({"start": "1999", "end": "1999"}, slice(4)),
        ({"end": "1999-01"}, slice(2)),
        ({"start": "1999-01-28", "end": "1999-02-01"}, slice(3)),
        ({"start": "1999-02"}, slice(2, 4)),
    ],
)
def test_start_and_end_are_included(read, span, rows):
    assert_same(read(**span), CLASSES.iloc[rows].dropna(axis=1, how="all"))


@pytest.mark.parametrize("no_end", ["", "E", ".", "99991231", "12/31/9999", "31DEC9999"])
def test_domestic_equity_between_its_dates(read, no_end):
    assert_same(read(styles=STYLES.replace(",,", f",{no_end},")), EQUITY)


def test_a_day_number_with_four_nines_is_not_an_open_end(read):
    returns = "crsp_fundno,caldt,dret\n1,19999,0.01\n1,20002,0.02\n"
    styles = "crsp_fundno,begdt,enddt,crsp_obj_cd\n1,19000,19999,EDYG\n1,20000,21000,IC\n"
    expected = pd.DataFrame({1: [0.01]}, days("2014-10-03"))
    assert_same(read(returns, styles=styles, date_format="sas"), expected)


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        (["19991231,20001231,EDYG"], "1111"),
        (["19980101,19981231,EDYG"], "1111"),
        (["19980101,19990128,", "19990129,19990129,EDYG", "19990130,,"], "1111"),
        (["19980101,19990128,EDYG", "19990129,19990201,.", "19990202,,IC"], "1110"),
        (["19990202,,EDYG", "19990129,19990129,IC"], "0001"),
        (["19980101,19990129,IC", "19980301,19980401,EDYG", "19990202,,EDYG"], "0001"),
        (["19980101,19990128,EDYG", "19980301,19980401,IC", "19990202,,IC"], "1110"),
    ],
    ids=["late", "ended", "blanks", "a blank between", "first is other", "nested", "gap"],
)
def test_a_code_holds_until_the_next_and_the_first_holds_before(read, rows, kept):
    returns = "crsp_fundno,caldt,dret\n" + "".join(f"7,{day:%Y%m%d},0.01\n" for day in DAYS)
    styles = "crsp_fundno,begdt,enddt,crsp_obj_cd\n" + "".join(f"7,{row}\n" for row in rows)
    assert read(returns, styles=styles).index.tolist() == DAYS[[k == "1" for k in kept]].tolist()


SUMMARY = """\
summary_period2,crsp_fundno,caldt,crsp_obj_cd,index_fund_flag,et_flag
Q,000001,1999-03-31,EDYG,,
Q,000001,2003-06-30,,D,
Q,000002,1998-12-31,,,
Q,000002,1999-06-30,EDYG,,F
Q,000003,1998-12-31,EDCS,,
Q,000003,1999-02-01,IC,,
Q,000004,1998-12-31,EF,,
"""


def test_styles_from_the_fund_summary(read):
    assert_same(read(styles=SUMMARY), EQUITY)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"drop_index_funds": True}, [2, 3]),
        ({"drop_etfs": True}, [1, 3]),
        ({"drop_index_funds": True, "drop_etfs": True}, [3]),
    ],
)
def test_index_funds_and_etfs_can_be_left_out(read, options, kept):
    with pytest.raises(InputError, match="Export the Fund Summary"):
        read(styles=STYLES, **options)
    assert_same(read(styles=SUMMARY, **options), EQUITY[kept].dropna(how="all"))


def test_the_flags_may_come_with_the_links(read):
    links = "crsp_fundno,crsp_cl_grp,et_flag\n1,5,\n2,5,F\n3,6,\n"
    returns = read(**ALL_TABLES | {"share_classes": links}, drop_etfs=True)
    assert_same(returns, EQUITY[[1, 3]].iloc[:3].set_axis([5, 6], axis=1))


@pytest.mark.parametrize("form", ["{label}", "{label} ({name})", "({name}) Some words"])
def test_labels_in_place_of_names(read, form):
    labels = {
        "crsp_fundno": "Fund Identifier",
        "caldt": "Date",
        "dret": "Total Return per Share as of Month End",
        "mtna": "Total Net Assets as of Month End",
        "crsp_obj_cd": "CRSP Objective Code",
        "begdt": "Beginning Date",
        "enddt": "Ending Date",
        "crsp_cl_grp": "Classes of a Fund",
    }
    tables = ALL_TABLES | {"returns": RETURNS}
    for name, label in labels.items():
        header = form.format(label=label, name=name.replace("dret", "mret"))
        tables = {role: text.replace(name, header) for role, text in tables.items()}
    assert_same(read(**tables), FUNDS)


def test_other_objectives(read):
    expected = pd.DataFrame({3: [nan, -0.03], 4: [0.04, nan]}, DAYS[[0, 2]])
    assert_same(read(styles=STYLES, objective=("EF", "i")), expected)


def test_a_class_without_a_style_is_left_out_with_a_warning(read):
    with pytest.warns(DataWarning, match="left out: 2"):
        returns = read(styles=STYLES.replace("2,19990128,,EDYG\n", ""))
    assert_same(returns, EQUITY[[1, 3]].iloc[:3])


def test_a_class_with_only_blank_codes_is_named(read):
    with pytest.warns(DataWarning, match="left out: 2"):
        read(styles=STYLES.replace(",,EDYG", ",,"))


@pytest.mark.parametrize("key", ["crsp_cl_grp", "wficn"])
def test_classes_are_weighted_by_the_assets_of_the_month_before(read, key):
    returns = read(**ALL_TABLES | {"share_classes": LINKS.replace("crsp_cl_grp", key)})
    assert_same(returns, FUNDS)
    assert returns.columns.name == key


def test_start_keeps_the_assets_that_come_before_it_in_a_monthly_file(read):
    monthly = """crsp_fundno,caldt,mtna,mret
        1,1998-12-31,300,R
        1,1999-01-29,100,0.01
        1,1999-02-26,900,0.03
        2,1998-12-31,100,0.5
        2,1999-01-29,400,0.05
        2,1999-02-26,100,0.07"""
    expected = pd.DataFrame({2000001: MERGED[::2]}, days("1999-01-29", "1999-02-26"))
    assert_same(read(monthly, share_classes=LINKS, start="1999"), expected)


@pytest.mark.parametrize(
    ("report", "weight"),
    [("19980930,100", 0.25), ("19980130,100", 0.25), ("19971231,100", 0), ("19981231,-99", 0)],
)
def test_assets_hold_for_twelve_months(read, report, weight):
    returns = read(**ALL_TABLES | {"assets": ASSETS.replace("2,19981231,100", f"2,{report}")})
    assert returns.iloc[0, 0] == pytest.approx((1 - weight) * 0.01 + weight * 0.05)


def test_classes_with_no_earlier_assets_have_equal_weights(read):
    assets = "".join(line for line in ASSETS.splitlines(True) if "1998" not in line)
    with pytest.warns(DataWarning, match="equal weights there: 2000001"):
        returns = read(**ALL_TABLES | {"assets": assets})
    np.testing.assert_allclose(returns[2000001], [0.03, *MERGED[1:]])


@pytest.mark.parametrize(
    ("link", "message"),
    [("", "no crsp_cl_grp"), ("2,\n", "no crsp_cl_grp"), ("2,5\n2,6\n", "more than one")],
)
def test_a_class_without_one_link_stays_alone(read, link, message):
    with pytest.warns(DataWarning, match=f"{message}.*: 2"):
        returns = read(**ALL_TABLES | {"share_classes": LINKS.replace("2,2000001\n", link)})
    assert_same(returns, EQUITY[[2, 1, 3]].set_axis([-2, 2000001, 2000002], axis=1))


def test_a_class_that_moves_to_another_fund(read):
    links = "crsp_fundno,chgdt,crsp_cl_grp\n1,19900101,7\n2,19900101,7\n2,19990201,8\n3,19900101,9"
    expected = {7: [*MERGED[:2], 0.03, nan], 8: [nan, nan, 0.07, 0.08], 9: FUNDS[2000002]}
    assert_same(read(**ALL_TABLES | {"share_classes": links}), pd.DataFrame(expected, DAYS))


def test_merge_by_settles_which_link(read):
    links = "crsp_fundno,crsp_cl_grp,wficn\n1,5,2000001\n2,6,2000001\n3,7,2000002\n"
    tables = ALL_TABLES | {"share_classes": links}
    with pytest.raises(InputError, match="merge_by="):
        read(**tables)
    assert_same(read(**tables, merge_by="wficn"), FUNDS)


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_frames_in_place_of_files():
    tables = {name: table(text) for name, text in ALL_TABLES.items()}
    assert_same(read_crsp(table(RETURNS), **tables), FUNDS)
    assert_same(read_returns(table(RETURNS).set_index(["crsp_fundno", "caldt"]), **tables), FUNDS)


@pytest.mark.parametrize("rows", [slice(0, 5), slice(None, None, 2)])
def test_each_table_may_come_in_several_files(tmp_path, rows):
    folders = {}
    for name, text in (ALL_TABLES | {"path": RETURNS}).items():
        folders[name] = tmp_path / name
        folders[name].mkdir()
        part = table(text).iloc[rows].iloc[:-1]
        part.to_csv(folders[name] / "a.csv", index=False)
        table(text).drop(part.index).to_csv(folders[name] / "b.csv", index=False)
    assert_same(read_returns(**folders), FUNDS)


def test_files_may_overlap_only_where_they_agree():
    assert_same(read_crsp([table(RETURNS), table(RETURNS).iloc[:3]]), CLASSES)
    with pytest.raises(InputError, match=r"disagree on \(2, 1999-02-01\)"):
        read_crsp([table(RETURNS), table(RETURNS.replace("0.07", "0.7"))])


def test_a_random_panel_against_joins_and_group_sums(read):
    rng = np.random.default_rng(0)
    months = pd.date_range("1998-12-01", periods=7, freq="MS") + pd.offsets.BMonthEnd()
    keys = ["crsp_fundno", "caldt"]
    grid = pd.MultiIndex.from_product([range(1, 31), pd.bdate_range("1999-01", "1999-06")])
    rows = grid.to_frame(name=keys).assign(dret=rng.normal(0, 0.01, len(grid)))
    rows = rows.sample(frac=0.8, random_state=0)
    assets = pd.MultiIndex.from_product([range(1, 31), months]).to_frame(index=False, name=keys)
    assets["mtna"] = rng.lognormal(3, 2, len(assets))
    funds = pd.DataFrame(
        {
            "crsp_fundno": range(1, 31),
            "crsp_cl_grp": rng.integers(100, 108, 30),
            "crsp_obj_cd": rng.choice(["EDYG", "EDCS", "EF"], 30),
            "begdt": rng.choice(months[:3], 30),
            "enddt": rng.choice(months[3:], 30),
        }
    )
    lagged = assets.assign(month=assets["caldt"].dt.to_period("M") + 1).drop(columns="caldt")
    joined = rows.assign(month=rows["caldt"].dt.to_period("M")).merge(lagged).merge(funds)
    joined = joined.query("crsp_obj_cd != 'EF'", engine="python")
    sums = joined.assign(gain=joined["dret"] * joined["mtna"]).groupby(["caldt", "crsp_cl_grp"])
    expected = (sums["gain"].sum() / sums["mtna"].sum()).unstack()

    rows, assets, funds = (table.to_csv(index=False) for table in (rows, assets, funds))
    returns = read(rows, styles=funds, share_classes=funds, assets=assets)
    assert returns.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(returns[expected.columns], expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"returns": RETURNS + "1,19990128,0.5\n"},
            r"Rows 2 and 14 are both for \(1, 1999-01-28\)",
        ),
        ({"returns": RETURNS.replace("0.07", "7 pct")}, r"'7 pct' \(row 8\)"),
        ({"returns": RETURNS.replace("\n4,", "\n4.5,")}, "whole numbers.*'4.5'"),
        ({"returns": RETURNS.replace("dret", "dnav")}, "'dret', 'mret' is needed"),
        ({"returns": "crsp_fundno,caldt,dret\n1,14272,0.1\n"}, 'date_format="sas"'),
        ({"start": "2000"}, "runs from 1999-01-28 to 1999-02-02"),
        ({"start": "1/2/1999"}, "not a date"),
        ({"styles": STYLES.replace("\n3,1990", "\n,1990")}, "Row 4 has no 'crsp_fundno'"),
        ({"styles": STYLES.replace("\n3,1990", "\nNaN,1990")}, "whole numbers.*'NaN'"),
        ({"styles": STYLES.replace(",,", ",soon,")}, "not dates: 'soon'"),
        ({"styles": STYLES.replace("ED", "XX")}, "No crsp_obj_cd .* starts with 'ED'"),
        ({"styles": STYLES, "objective": "EF", "start": "1999-02"}, "No returns are left"),
        ({"styles": LINKS}, "styles: There is no column 'crsp_obj_cd'"),
        ({"styles": STYLES, "objective": 5}, "start of a code"),
        ({"objective": "EF"}, "styles="),
        ({"share_classes": LINKS}, "assets="),
        ({"assets": ASSETS}, "share_classes="),
    ],
)
def test_refusals(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)
