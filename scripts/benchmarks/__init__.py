"""Every measured figure of the docs. Each benchmark returns its table, in Markdown."""

from hpcscatter._cli.main import prepare_environment

prepare_environment()
