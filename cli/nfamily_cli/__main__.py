"""`python -m nfamily_cli` is `nfamily`."""

from nfamily_cli.main import main

main()
