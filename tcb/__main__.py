"""`python -m tcb`."""

from tcb.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
