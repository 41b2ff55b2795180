"""What every kind of step provides."""

from dataclasses import MISSING, dataclass, fields, replace


@dataclass(frozen=True, repr=False)
class Step:
    """One thing that a user does. Its fields say all of it, so that it can be printed and replayed.

    It must make sense in any state, since the shrinker removes the steps before it.
    """

    writes = True
    """Whether it takes the writer's turn, and so clears away what an interruption left."""
    moments = 12
    """About how many moments it has at which it can be interrupted."""

    @classmethod
    def draw(cls, random, world):
        """Return a random step of this kind that suits the world."""
        return cls()

    def applies(self, world):
        """Return False to pass over the step in a state for which the model has no rule."""
        return True

    def prepare(self, world):
        """Do what comes before the command, such as writing its input files."""

    def run(self, world):
        """Run the command on the real store, and return its report."""
        raise NotImplementedError

    def expect(self, model, world):
        """Apply the command to the model, or raise `RefusedError`. `check` gets the result."""

    def check(self, model, world, report, expected):
        """Check the report of a command that ran to its end. This must change nothing."""

    def finish(self, world):
        """Note in the world what later steps need to know, however the command ended."""

    def simpler(self):
        """Yield steps that are like this one but simpler, for the shrinker to try."""
        for name, default in self._given():
            if default is not MISSING:
                yield replace(self, **{name: default})

    def __repr__(self):
        given = (f"{name}={getattr(self, name)!r}" for name, _ in self._given())
        return f"{type(self).__name__}({', '.join(given)})"

    def _given(self):
        return [(f.name, f.default) for f in fields(self) if getattr(self, f.name) != f.default]


step = dataclass(frozen=True, repr=False)
