from datetime import UTC, datetime, time

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import mne_cfcharm as cfc
from mne_cfcharm.io.convert import as_signals
from mne_cfcharm.io.gaps import PAUSE
from mne_cfcharm.sleep.scoring import read_events, read_hypnogram, stage_name

START = datetime(2024, 2, 1, 23, 58, tzinfo=UTC)
NOISE = 1e-5 * np.random.default_rng(0).standard_normal((2, 18_000))
RAW = mne.io.RawArray(NOISE, mne.create_info(["Cz", "Fz"], 100, "eeg"), verbose="error")
RAW.set_meas_date(START)
SIGNALS = as_signals(RAW, None, None)
NIGHT = ["W", "N2", "N2", "", "N3", "REM"]


def pages(hypnogram=None, raw=RAW):
    """Return the stage in the middle of each 30 s."""
    found = read_hypnogram(raw, SIGNALS, hypnogram, 30)
    return found and [stage_name(stage) for stage in found.at(0, np.arange(15.0, 180, 30))]


def marked(*marks):
    return RAW.copy().set_annotations(mne.Annotations(*marks))


def saved(folder, text, encoding="utf-8"):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return folder / "table.csv"


@pytest.mark.parametrize(
    "words",
    [
        "Wake|0,Stage 2 sleep|2,Stage 2 sleep|2,Unscored|9,Stage 4 sleep|4,REM sleep|5",
        "SLEEP-S0,SLEEP-S2,SLEEP-S2,SLEEP-MT,SLEEP-S3,SLEEP-REM",
        "Sleep stage W,Sleep stage 2,Sleep stage N2,Sleep stage ?,Sleep stage 3/4,Sleep stage R",
        "Comment/Wake,Comment/N2,Comment/N2,Comment/Not scored,Comment/N3/N4,Comment/REM",
        "Awake,NREM 2,Stage - N2,Movement time,Deep,REM",
        "W,S2,S2,MT,S4,R",
        "W,2,2,?,4,R",
    ],
)
def test_every_spelling_in_a_list_and_in_marks_of_any_duration(words):
    words = words.split(",")
    assert pages(words) == NIGHT
    for duration in (0, 0.01, 30):
        assert pages(raw=marked(np.arange(0, 180, 30), duration, words)) == NIGHT


@pytest.mark.parametrize("empty", [None, np.nan, "", pd.NA, -1, "n/a"])
def test_an_empty_cell_is_not_scored(empty):
    assert pages([0, 2, 2, empty, 3, 4]) == pages(["W", "N2", "N2", empty, "N3", "R"]) == NIGHT
    assert pages(pd.DataFrame({"Stage": [0, 2, 2, empty, 3, 4]})) == NIGHT


@pytest.mark.parametrize("duration", [0, 180])
def test_a_stage_goes_on_after_an_arousal(duration):
    words = ["N2", "Wake", "Arousal", "Movement", "S1", "light"]
    raw = marked([0, 40, 60, 70, 80, 90], [duration, 10, 30, 0, 0, 0], words)
    assert pages(raw=raw) == ["N2", "W", "N2", "N2", "N2", "N2"]


def test_a_stage_ends_with_the_scoring():
    assert pages(raw=marked([0, 60], 0, ["N2", "Sleep stage ?"])) == ["N2"] * 2 + [""] * 4
    assert pages(raw=marked([0, 30, 60], 0, "N2")) == ["N2"] * 3 + [""] * 3
    assert pages(raw=marked([0, 60, 90], [60, 0, 0], ["rest", "1", "Stimulus/S  2"])) is None


@pytest.mark.parametrize(
    ("hypnogram", "match"),
    [
        (["N2"] * 5 + ["Dozing"], "Dozing"),
        (["stage"] + ["N2"] * 6, "by stage"),
        (["W", "1", "2", "3", "4", "4"], "by 4"),
        ([0] + [2] * 6, "first line"),
        ([2] * 5, "first line"),
        (mne.Annotations([0, 60], 0, ["N2", "Sleep stage X"]), "Sleep stage X"),
        (mne.Annotations([0, 60], 60, ["N2", "Dozing"]), "Dozing"),
        (mne.Annotations([0, 60], 60, ["Veille", "Profond"]), "Veille, Profond"),
        ("stage\nW\nN2\n\nN2\nN2\nN3\nR", "after line 3"),
        ("epoch,stage\n1,W\n3,N2\n2,N2\n4,N2\n5,N3\n6,R", "after line 2"),
        ("onset,stage\n0,W\n30000,N2", "Line 3 .* outside"),
        ("onset,stage\n0,W\n0.5,N2\n1,N2", "in seconds"),
        ("onset;stage\n0;W\n1.020;N2", "thousands"),
        ("time,stage\n00:00:30,W\n00:01:00,N2", "clock's or the recording's"),
    ],
)
def test_what_is_unknown_or_ambiguous_is_refused(hypnogram, match, tmp_path):
    with pytest.raises(cfc.InputError, match=match):
        pages(saved(tmp_path, hypnogram) if isinstance(hypnogram, str) else hypnogram)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0\n2\n2\n-1\n3\n4\n",
        "Sleep stage\r\nW\r\nN2\r\nN2\r\n?\r\nN3\r\nR\r\n\r\n",
        "Night 1\n\nEpoch;Stage\n1;0,0\n2;2,0\n3;2,0\n4;\n5;3,0\n6;4,0\n",
        "Onset (s)\tDuration (s)\tStage\n0\t30\tW\n120\t30\tN3\n30\t60\tN2\n150\t30\tR\n",
        "start,end,stage\n0,30,W\n30,90,N2\n120,150,N3\n150,180,R\n",
        "Time,Stage\n23:57:00,W\n23:58:30,N2\n23:59:30,?\n00:00:00,N3\n00:00:30,R\n",
        "Time,Stage\n11:57:00 PM,W\n11:58:30 PM,N2\n11:59:30 PM,?\n12:00:00 AM,N3\n0:00:30,R\n",
        "Time,Stage\n0:00:00,W\n0:00:30,N2\n0:01:30,?\n0:02:00,N3\n0:02:30,R\n",
    ],
)
def test_a_hypnogram_in_a_text_file(text, encoding, tmp_path):
    assert pages(saved(tmp_path, text, encoding)) == NIGHT


def test_the_xml_of_sleep_archives(tmp_path):
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in (0, 2, 2, 9, 4, 5))
    events = [("Recording Start Time", 0, 180), ("Wake|0", 0, 30), ("Stage 2 sleep|2", 30, 60)]
    events += [("Arousal|Arousal ()", 40, 10), ("Stage 4 sleep|4", 120, 30)]
    fields = "<EventConcept>{}</EventConcept><Start>{}</Start><Duration>{}</Duration>"
    events = [fields.format(*event) for event in [*events, ("REM sleep|5", 150, 30)]]
    path = tmp_path / "night.XML"
    for text in (stages, "".join(f"<ScoredEvent>{event}</ScoredEvent>" for event in events)):
        path.write_text(f"<Study><EpochLength>30</EpochLength><All>{text}</All></Study>")
        assert pages(path) == NIGHT
    for text in ("<Study/>", "<Study>", "<A><ScoredEvent/></A>"):
        path.write_text(text)
        with pytest.raises(cfc.InputError, match="Export the scoring as a table"):
            pages(path)


def test_files_keep_their_own_start_time(tmp_path):
    onsets, durations, words = [0, 90, 180, 210], [90, 60, 30, 30], ["W", "N2", "N3", "REM"]
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=START.date()),
        starttime=time(23, 57),
        annotations=list(map(edfio.EdfAnnotation, onsets, durations, words)),
    ).write(tmp_path / "night.EDF")
    marks = mne.Annotations(onsets, durations, words, START.replace(minute=57))
    for name in ("night-annot.fif", "night.txt", "night.csv"):
        marks.save(tmp_path / name)
    marks.to_data_frame().to_excel(tmp_path / "night.xlsx")
    with pytest.raises(cfc.InputError, match="paused"):
        pages(tmp_path / "night.EDF", marked(60, 0, PAUSE))
    for file in tmp_path.iterdir():
        assert pages(file) == NIGHT, file
        assert pages(file, RAW.copy().crop(30))[:5] == NIGHT[1:], file


@pytest.mark.parametrize(
    ("hypnogram", "stages", "minutes"),
    [
        (NIGHT, "N2+N3", {"N2+N3": 1.5}),
        (NIGHT, [("N2", "N3"), "R"], {"N2+N3": 1.5, "REM": 0.5}),
        (NIGHT, "NREM", {"NREM": 1.5}),
        (["W"] * 2 + ["NREM"] * 4, ("N2", "N3"), {"NREM": 2}),
        (["Light"] * 2 + ["Deep"] * 4, ("N2", "N3"), {"N1+N2": 1, "N3": 2}),
    ],
)
def test_stages_are_joined_and_coarse_ones_keep_their_name(hypnogram, stages, minutes):
    found = cfc.spindle_coupling(RAW, hypnogram=hypnogram, stages=stages, verbose="error").table
    assert dict(zip(found["stage"], found["minutes"], strict=True)) == minutes


def test_stages_to_analyse_are_known_and_apart():
    for stages in ("N2+dozing", ("N2", "NREM")):
        with pytest.raises(cfc.InputError, match="stages must"):
            cfc.spindle_coupling(RAW, hypnogram=NIGHT, stages=stages)


def test_each_spindle_counts_once_whatever_the_case_of_its_channel(tmp_path):
    text = (
        "Spindles\nChannel;Start (s);End (s)\nCz;10,5;11,5\nCZ;20;21\ncz ;10,5;11,5\nFz;10,5;11\n"
    )
    file = saved(tmp_path, text + "Pz;5;6\n")
    found = cfc.spindle_coupling(RAW, spindles=file, verbose="error")
    spindles = found.events.query("kind == 'spindle'")[["name", "onset", "duration"]]
    assert spindles.to_numpy().tolist() == [["Cz", 10.5, 1], ["Cz", 20, 1], ["Fz", 10.5, 0.5]]
    assert any("on Pz were left out" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("onset,duration\n10,5,1\n", "Line 2 .* 3 cells"),
        ("onset,duration\n10,1\n,1\n", 'Line 3 .* onset ""'),
        ("onset,duration\n10,1\n#VALUE!,1\n", "Line 3 .*#VALUE!"),
        ("onset,duration\n10,800\n", "duration in seconds"),
        ("onset,duration,peak\n10,1,45\n", "peaks outside"),
        ("onset,duration,epoch\n40,1,2\n", "epoch that the data lack"),
        ("onset,duration,channel\n10,1,Cz\n20,1,\n", "Line 3 .* no channel"),
    ],
)
def test_a_doubtful_table_of_spindles_is_refused(text, match, tmp_path):
    with pytest.raises(cfc.InputError, match=match):
        read_events(saved(tmp_path, text), "spindle", RAW, SIGNALS)
