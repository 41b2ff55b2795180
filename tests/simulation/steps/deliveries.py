"""Random input files: new ones, new versions, and copies."""

from ..rows import BLANKS, Row

FOLDERS, NAMES = ("jan", "feb", "mar"), ("part.jsonl", "more.jsonl")
PATHS = [f"{folder}/{name}" for folder in FOLDERS for name in NAMES]
SCORES = (None, -1, 2, "2", 2.5, "9", "10", "1e2")


def new_code(random, world):
    """Return a text that is often a copy or a twin of one that the store has seen."""
    if random.random() < 0.05:
        return random.choice(BLANKS)
    if (seen := _seen(world)) and random.random() < 0.2:
        return random.choice(seen).code
    code = f"{random.choice('aabc')}{2 * random.randrange(14)}{random.choice(['', '', '!', '...'])}"
    return f"{code}+q{random.randrange(3)}" if random.random() < 0.15 else code


def new_rows(random, world, ids=None):
    """Return the rows of a file whose ids are its own, count from 1, or are partly missing."""
    ids = ids or random.choice(["own", "own", "own", "counted", "counted", "none", "none", "some"])
    rows = []
    for line in range(1, random.choice([1, 2, 3, 4, 6, 8]) + 1):
        mark = next(world.marks)
        id_ = {"own": f"d{mark}", "counted": f"n{line}", "some": line % 2 and f"d{mark}"}.get(ids)
        row = Row(id_ or None, new_code(random, world), mark, _score(random, world))
        if ids == "own" and (seen := _seen(world)) and random.random() < 0.2:
            old = random.choice(seen)
            code = random.choice([old.code, old.code, row.code])
            row = row._replace(id=old.id or row.id, code=code)
        rows.append(row)
    return tuple(rows)


def new_version(random, world, rows):
    """Return the rows with some of them edited, rewritten, removed, moved or added."""
    changed = []
    for row in rows:
        action = random.choice(["keep", "keep", "keep", "edit", "edit", "rewrite", "remove"])
        if action == "keep":
            changed.append(row)
        elif action != "remove":
            code = _edited(row.code) if action == "edit" else new_code(random, world)
            changed.append(row._replace(code=code, mark=next(world.marks)))
    if not changed or random.random() < 0.4:
        added = new_rows(random, world, "own" if rows[0].id else "none")[0]
        changed.insert(random.randint(0, len(changed)), added)
    return tuple(changed)


def rows_for(random, world, path):
    """Return what a user might put at this path next."""
    versions = [source.rows for source in world.model.sources if source.path]
    versions += sorted({rule.source.rows for rule in world.model.takedowns}, key=repr)
    chance = random.random()
    if versions and chance < 0.15:
        return random.choice(versions)
    if path in world.files and chance < 0.75:
        return new_version(random, world, world.files[path])
    if versions and chance < 0.25:
        return new_version(random, world, random.choice(versions))
    return new_rows(random, world)


def _edited(code):
    passage, plus, quoted = code.partition("+")
    if code in BLANKS:
        return code
    return f"{passage[:-1] if passage.endswith('!') else passage + '!'}{plus}{quoted}"


def _score(random, world):
    return random.choice(SCORES) if ":" in world.setup.keep else None


def _seen(world):
    """Return the stored rows. Those that were taken down come several times."""
    taken = sorted((rule.row for rule in world.model.takedowns), key=repr)
    return [document.row for document in world.model.documents] + 3 * taken
