"""The records of pcap, pcapng and ERF files."""
