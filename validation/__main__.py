"""``python -m validation`` is the `multikarma` command."""

from validation._cli.main import main

main()
