import sys

from upwindx._batch.cli import main

sys.exit(main())
