"""What every subject needs: signals, bands, filters, the base of results, errors and limits."""
