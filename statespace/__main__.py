"""``python -m statespace``, for where the command is not on the path."""

from statespace.cli import main

__all__: list[str] = []

if __name__ == "__main__":
    main()
