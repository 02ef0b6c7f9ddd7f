"""OpenQASM 2 and 3.

Qiskit writes the files, but does not read them. Its OpenQASM 3 reader binds a gate's arguments
alphabetically and takes 10 ms a gate. Its OpenQASM 2 reader rejects what pytket and PennyLane
write. Neither keeps labels. The tests hold this reader to both, on the files that they get right.
"""
