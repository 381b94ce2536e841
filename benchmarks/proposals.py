"""How often a disguised cohort is read, asked about, or misread: python -m benchmarks.proposals [N]"""

import sys
from collections import Counter

from tests.cohort.disguises import outcome_of

if __name__ == "__main__":
    total = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for outcome, count in Counter(map(outcome_of, range(10_000, 10_000 + total))).most_common():
        print(f"{count:5} {count / total:6.1%} {outcome}")
