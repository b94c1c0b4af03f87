"""`python -m hpcscatter` is the same as the `hpcscatter` command."""

from hpcscatter._cli.main import main

raise SystemExit(main())
