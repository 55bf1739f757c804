"""`python -m mtd_gmm` is the `mtd-gmm` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
