"""Each module here has a Typer `app`, whose commands join the top level.

All of them load on every run, so a command imports heavy parts inside its function.
"""
