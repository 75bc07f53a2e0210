"""Head models, atlases and one spatial filter a label."""
