from contextlib import nullcontext

FAULTS = {}


def planted(name):
    return nullcontext()
