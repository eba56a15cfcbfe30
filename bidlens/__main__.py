"""The `bidlens` command."""

import os

from workers.supervisor import ONE_THREAD


def main() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    from bidlens.cli import app

    app(prog_name="bidlens")


if __name__ == "__main__":
    main()
