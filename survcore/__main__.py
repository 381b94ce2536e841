import sys

from survcore.cli import main

sys.exit(main())
