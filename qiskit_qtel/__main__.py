"""``python -m qiskit_qtel`` is ``qtel``."""

from qiskit_qtel.cli.main import main

if __name__ == "__main__":
    main()
