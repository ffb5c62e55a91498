"""What the findings mean, with hindsight. It reads the findings and the trackers, and changes neither."""
