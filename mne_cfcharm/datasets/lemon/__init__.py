"""The resting EEG of LEMON (Babayan et al. 2019, doi:10.1038/sdata.2018.308)."""

from .fetching import fetch, fetch_harmoni_cohort, participants
from .readers import read_preprocessed, read_raw, simulate

__all__ = [
    "fetch",
    "fetch_harmoni_cohort",
    "participants",
    "read_preprocessed",
    "read_raw",
    "simulate",
]
