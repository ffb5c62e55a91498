"""Rules about sequence numbers: `seq.*`."""
