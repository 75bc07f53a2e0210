"""The extended modulation index (Jurkiewicz, Hunt and Żygierewicz 2020)."""
