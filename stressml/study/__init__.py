"""An open study: its files, their options, and each recording's beats."""
