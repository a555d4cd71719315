import sys

from ensweep.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
