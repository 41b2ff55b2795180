"""Seeded texts whose similarities crowd around any threshold."""

import random


def words(rng, count):
    return [f"w{rng.getrandbits(40):x}" for _ in range(count)]


def families(seed, count, longest=80):
    """New texts, copies and edits of earlier ones (and so chains of edits), and a few blanks."""
    rng, texts = random.Random(seed), []
    for _ in range(count):
        if not texts or rng.random() < 0.3:
            texts.append(words(rng, rng.randint(0, longest)))
            continue
        text = list(rng.choice(texts))
        for _ in range(rng.randint(0, 3)):
            start = rng.randint(0, len(text))
            text[start : start + rng.randint(0, 3)] = words(rng, rng.randint(0, 3))
        texts.append(text)
    return [" ".join(text) for text in texts]


def template_pages(seed, count, shared=150, own=50):
    """Pages that fill the band buckets, and that are about 0.59 alike: never twins."""
    rng = random.Random(seed)
    template = words(rng, shared)
    return [" ".join(template + words(rng, own)) for _ in range(count)]


def with_new_ending(text, replaced, seed=0):
    return " ".join(text.split()[:-replaced] + words(random.Random(f"{seed}{text}"), replaced))


def from_texts(texts, asked=None):
    """Evidence for an index whose documents are these. It notes each request in `asked`."""

    def evidence(docs, into, threads):
        (asked if asked is not None else []).append(docs.tolist())
        into.append([texts[doc] for doc in docs], threads)

    return evidence
