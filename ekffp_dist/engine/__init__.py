"""A whole run: workers that hold the players, a coordinator that keeps time, and the one loop in `play.py`.

docs/architecture.md follows a round through these modules. Only `ray/` does I/O.
"""
