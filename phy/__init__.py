"""The radio interface, the frame formats and the waveform."""
