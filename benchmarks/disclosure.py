"""Random protected atlases against an independent checker. Usage: disclosure.py [FIRST_SEED LAST_SEED]."""

import sys
import tempfile
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from outsider.bounds import Undecided
from outsider.check import leaks
from outsider.studies import publish, random_study

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, last = map(int, sys.argv[1:] or (0, 29))
    for seed in range(first, last + 1):
        study = random_study(seed)
        with tempfile.TemporaryDirectory() as folder:
            if publish(study, Path(folder)).exit_code == 2:
                print(f"{seed}: {study}: refused")
                continue
            try:
                verdict = leaks(study, Path(folder))
            except Undecided:
                print(f"{seed}: {study}: the checker ran out of time")
                continue
        print(
            f"{seed}: {study}: {verdict.checked} counts checked, pinned {list(verdict.pinned)}, stated {verdict.stated}"
        )
