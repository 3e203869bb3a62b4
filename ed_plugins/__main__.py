"""``python -m ed_plugins``."""

from ed_plugins._cli.app import main

if __name__ == "__main__":
    main()
