"""Write a measured table where the manual includes it."""

from pathlib import Path

from scipy.stats import binomtest

ROOT = Path(__file__).parents[2]
TABLES = ROOT / "doc" / "tables"


def write_table(name, table):
    """Print a DataFrame, and save it in ``doc/tables`` if the manual shows it, or in ``build``."""
    folder = TABLES if (TABLES / f"{name}.csv").exists() else ROOT / "build" / "tables"
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / f"{name}.csv", index=False)
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)


def rate(hits, interval=False):
    """Return the share of true values as text, with its exact 95% interval if asked."""
    count, total = int(sum(map(bool, hits))), len(hits)
    text = f"{100 * count / total:.1f}%"
    if not interval:
        return text
    low, high = binomtest(count, total).proportion_ci()
    return f"{text} ({100 * low:.1f}-{100 * high:.1f})"
