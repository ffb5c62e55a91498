"""Rules about the network: `tcp.*`."""
