"""Sessions, sequence numbers, requests, delays and findings. It returns data and prints nothing."""
