"""How much one record may hold. docs/inputs.md states these."""

MB = 1 << 20

MAX_DOCUMENT = 64 * MB
# JSON escapes make non-Latin text up to three times as long as its UTF-8.
MAX_RECORD = 200 * MB
# CSV has no such escapes, and its parser takes eight bytes for each character.
MAX_CSV_RECORD = 80 * MB
MAX_DEPTH = 200
MAX_VALUES = 2_000_000
MAX_FIELDS = 2_000
MAX_MEMBERS = 1_000_000
# An archive may expand to the larger of these two.
MAX_EXPANSION_RATIO = 1_000
MIN_EXPANSION = 1024 * MB

TOO_LONG = f"a text is longer than the limit of {MAX_DOCUMENT // MB} MB"
TOO_LONG_A_VALUE = f"holds a value that is longer than the limit of {MAX_RECORD // MB} MB"
TOO_DEEP = f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels"
ENDLESS = (
    f"is longer than {MAX_RECORD // MB} MB (the limit for a document is {MAX_DOCUMENT // MB} MB)"
)
TOO_MANY_MEMBERS = f"has more members than the limit of {MAX_MEMBERS:,}, or too long a list of them"
EXPANDS_TOO_FAR = (
    f"expands to more than the limit of {MAX_EXPANSION_RATIO:,} times its size; unpack it"
)
SAMPLES_APART = (
    f"its unfinished samples pass the limit of {MAX_RECORD // MB} MB; "
    "pack each sample's files next to each other, as tar --sort=name does"
)

# Not limits: the size of the pieces in which a file is streamed.
BLOCK = MB
CHUNK_BYTES = 8 * MB
SLICE_BYTES = 16 * MB
PORTION_BYTES = 64 * MB
CHUNK_ROWS = 32_768
