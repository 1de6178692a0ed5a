"""`python -m icsreg`"""

import sys

from icsreg._cli import main

if __name__ == "__main__":
    sys.exit(main())
