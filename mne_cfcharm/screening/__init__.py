"""Faulty channels, loud spans, the heartbeat and mains hum, found before an analysis."""
