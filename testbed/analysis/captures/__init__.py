"""What was on the air, for Wireshark and for SigMF tools."""
