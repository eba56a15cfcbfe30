"""Reads the files that `test_hostile_files` names, and prints each one's name and outcome."""

import sys
from pathlib import Path

from estimation import InputError, read_dataset

for name in sys.argv[1:]:
    print(Path(name).name, end=" ", flush=True)
    try:
        dataset = read_dataset(Path(name), side="procurement")
    except InputError as error:
        print(error.code, flush=True)
    else:
        print("infinite" if dataset.bids["bid"].is_infinite().any() else "read", flush=True)
