"""What the modem, the loopback and all above them need of the computer that they run on."""
