import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.group.design import level_key, match_people, own_bands
from mne_cfcharm.io.tables import read_people_table

PLAIN = "participant_id,group,slow_low,slow_high\n001,contrôle,8.5,12\n002,patient,,\n"
EUROPEAN = PLAIN.replace(",", ";").replace("8.5", "8,5")
SAVED = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Windows": PLAIN.replace("\n", "\r\n").encode(),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "Unicode without its mark": PLAIN.encode("utf-16-le"),
    "decimal comma": f"sep=;\n{EUROPEAN}".encode(),
    "title and empty rows": f"Study 2, final\n\n,,,\n{PLAIN},,,\n".encode(),
    "zeros lost": PLAIN.replace("00", "").encode(),
    "zeros guarded": PLAIN.replace("001", '="001"').replace("002", "'002").encode(),
    "BIDS": PLAIN.replace("00", "sub-00").replace(",,", ",n/a,n/a").replace(",", "\t").encode(),
    "unnamed first column": PLAIN.replace("00", "sub-00").replace("participant_id", "").encode(),
    "typed": b"Subject Group Slow_Low Slow_High\n1  Contr\xc3\xb4le 8.5Hz 12\n2  patient",
}


def read(source):
    people = match_people(source, ["001", "002"])
    return {s: (level_key(row["group"]), own_bands(s, row)) for s, row in people.items()}


EXPECTED = {"001": ("contrôle", {"slow": (8.5, 12.0)}), "002": ("patient", {})}


@pytest.mark.parametrize("way", SAVED)
def test_every_ordinary_text_file(way, tmp_path):
    (tmp_path / "people.csv").write_bytes(SAVED[way])
    assert read(tmp_path / "people.csv") == EXPECTED


@pytest.mark.parametrize("level", ["contrôle", "groß", "niño", "città", "5 µg", "20–25", "€"])
def test_western_letters_are_read_and_only_unicode_goes_unremarked(level, tmp_path):
    file, text = tmp_path / "people.csv", EUROPEAN.replace("contrôle", level)
    file.write_text(text, "utf-8")
    assert read_people_table(file).group[0] == level
    file.write_text(text, "cp1252")
    with pytest.warns(cfc.CfcWarning, match=f'gives "{level}"'):
        assert read_people_table(file, [("group", level)]).group[0] == level


@pytest.mark.parametrize(
    ("encoding", "level"),
    [
        ("cp1250", "młodzi"),
        ("cp1250", "léčba"),
        ("cp1251", "контроль"),
        ("cp932", "対照群"),
        ("gbk", "对照"),
        ("mac_roman", "contrôle"),
        ("utf-32", "control"),
    ],
)
@pytest.mark.filterwarnings("error::mne_cfcharm.CfcWarning")
def test_no_level_is_garbled_in_silence(encoding, level, tmp_path):
    file = tmp_path / "people.csv"
    file.write_text(PLAIN.replace("contrôle", level), encoding)
    with pytest.raises(cfc.InputError, match="Save it as UTF-8"):
        read_people_table(file, [("group", level)])
    with pytest.raises((cfc.InputError, cfc.CfcWarning), match="ave it as UTF-8"):
        read_people_table(file)


def test_workbook_and_data_frame(tmp_path):
    (tmp_path / "people.csv").write_bytes(SAVED["plain"])
    table = pd.read_csv(tmp_path / "people.csv")
    with pd.ExcelWriter(tmp_path / "people.xlsx") as book:
        pd.DataFrame({"Notes": ["See the next sheet"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="People", startrow=2)
    assert read(tmp_path / "people.xlsx") == EXPECTED
    assert read(table) == read(table.set_index("participant_id")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("8.5", "8,5"), "Line 2 .* has 5 cells"),
        (PLAIN + "001,patient,,\n", "Line 4 .* describes 001 a second time"),
        (PLAIN + "sub-001,patient,,\n", "cannot be paired"),
        (PLAIN.replace("8.5", ""), "gives 001 the slow band '' to '12'"),
        (PLAIN.replace("8.5", "13"), "two rising numbers"),
        (PLAIN.replace("slow", "fundamental"), "slow_low, slow_high, fast_low and fast_high"),
        (PLAIN.replace("slow", "Harmonic"), "slow_low, slow_high, fast_low and fast_high"),
        (PLAIN.replace("_low", "").replace("8.5", "8-12"), "two columns"),
        (PLAIN.replace("participant_id", "who"), "no column that names the people"),
        (PLAIN.replace("00", "x"), "names x1, x2, but the recordings are of 001, 002"),
        (PLAIN.replace("slow_low", "Group"), 'two columns "Group"'),
        ("PK\x03\x04", "Cannot read the workbook"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message, tmp_path):
    (tmp_path / "people.csv").write_text(text, "utf-8")
    with pytest.raises(cfc.InputError, match=message):
        read(tmp_path / "people.csv")


def test_exact_names_come_first_and_missing_people_are_named():
    table = pd.DataFrame({"id": ["01", "1"], "group": ["a", "b"]})
    with pytest.warns(cfc.CfcWarning, match="no row for 2"):
        people = match_people(table, ["1", "01", "2"])
    assert {subject: row["group"] for subject, row in people.items()} == {"01": "a", "1": "b"}
