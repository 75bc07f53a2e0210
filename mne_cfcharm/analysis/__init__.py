"""The whole analysis of one recording: ``analyze``, its result and its report."""
