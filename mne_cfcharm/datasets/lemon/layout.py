"""Where LEMON keeps its files, and what they are called."""

import re

URL = "https://ftp.gwdg.de/pub/misc/MPI-Leipzig_Mind-Brain-Body-LEMON/"
PREPROCESSED = "EEG_MPILMBB_LEMON/EEG_Preprocessed_BIDS_ID/EEG_Preprocessed"
RAW = "EEG_MPILMBB_LEMON/EEG_Raw_BIDS_ID"
TABLE = (
    "Behavioural_Data_MPILMBB_LEMON/META_File_IDs_Age_Gender_Education_Drug_Smoke_SKID_LEMON.csv"
)
#: The INDI mirror's table of its own names against the original ones.
NAME_MATCH = "name_match.csv"

#: The column by which the participants table of a simulated cohort says so.
SIMULATED = "Simulated"

#: The pass band of the preprocessed files, which their headers do not state.
PASS_BAND = (1.0, 45.0)
#: How each condition is spelled in file names. One file has a zero for the O.
SPELLINGS = {"EC": ("EC",), "EO": ("EO", "E0")}
PREPROCESSED_NAME = re.compile(r"sub-(?P<subject>0(?:10|32)\d{3})_(?P<condition>E[CO0])\.set")

#: The raw files' markers. Two people have S208 for S210.
MARKERS = {"EO": ("S200",), "EC": ("S210", "S208")}
#: A block repeats its marker at this interval.
MARKER_SECONDS = 2.0

CHANNELS = (  # noqa: SIM905
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 AFz P7 P3 Pz P4 P8 PO9 "
    "O1 Oz O2 PO10 AF7 AF3 AF4 AF8 F5 F1 F2 F6 FT7 FC3 FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 "
    "P1 P2 P6 PO7 PO3 POz PO4 PO8"
).split()
