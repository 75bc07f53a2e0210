"""What every layer needs: errors, warnings, limits, seeds, threads and safe writes."""
