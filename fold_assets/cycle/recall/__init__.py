"""The recall that each cycle measures on itself, and the search budget that follows from it.

All of it is a function of the ledger's content, never of a clock, so that replays agree.
"""
