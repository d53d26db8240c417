"""The open impedance board: its protocol, its excitation and what is made of its samples."""
