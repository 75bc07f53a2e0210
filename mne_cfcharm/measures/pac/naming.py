"""What names a row of verdicts, wherever it is moved to."""

import pandas as pd


def cycle_keys(verdicts: pd.DataFrame) -> list[str]:
    """Return each row's signal and bands as one text."""
    columns = verdicts[["name", "slow_low", "slow_high", "fast_low", "fast_high"]]
    return [" ".join(map(str, row)) for row in columns.itertuples(index=False)]
