import sys

from workbench.cli.main import main

if __name__ == "__main__":  # the worker processes of the app import this file too
    sys.exit(main())
