"""`python -m softspin`."""

from softspin.cli.main import main

if __name__ == "__main__":
    main()
