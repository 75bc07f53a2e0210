"""Phase-amplitude coupling within a signal: its verdict, its direction and the bispectrum."""
