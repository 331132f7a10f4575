"""One module per `raven` subcommand, each with `main(argv) -> exit status`. They parse and print; no more."""
