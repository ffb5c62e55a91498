"""What is wrong. Each file declares a finding or a close family, checks for it, and has its sentences."""
