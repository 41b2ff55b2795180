"""Makes datasets as their own libraries do, and reads folders without a store."""

import io
import json
import struct
import tarfile
import uuid
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from readers.samples import read_input

from fold_assets.readers import ReadOptions, discover

SHAPES = Path(__file__).parents[1] / "fixtures" / "shapes"
_Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"


def sentence(number):
    return " ".join(f"w{number}x{place}" for place in range(12))


def documents(*ids, **columns):
    return pa.table({"id": list(ids), "text": [sentence(id_) for id_ in ids], **columns})


def record(id_):
    return json.dumps({"id": id_, "text": sentence(id_)}).encode() + b"\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def files_of(folder):
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def tar(files, compression=""):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode=f"w:{compression}") as archive:
        for name, content in files.items() if isinstance(files, dict) else files:
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


@dataclass
class Read:
    rows: list
    skipped: dict
    """The reason for each file, by its name."""
    layouts: list
    rejected: list

    def __getitem__(self, name):
        return [row.get(name) for row in self.rows]


def read_paths(spool, *paths, **options):
    found = discover(list(map(str, paths)), spool, options=ReadOptions(**options))
    results = [read_input(file, **options) for file in found.inputs]
    skipped = found.skipped + [each for result in results for each in result.reading.skipped]
    layouts = found.layouts + [each for result in results for each in result.reading.layouts]
    return Read(
        [row for result in results for row in result.table.to_pylist()],
        {location.rpartition("/")[2]: reason for location, reason in skipped},
        [layout.kind for layout in layouts],
        [each for result in results for each in result.rejected],
    )


def commit(table, *actions):
    """Adds a version to a Delta table's log by hand, for what `deltalake` cannot write."""
    log = table / "_delta_log"
    version = len(list(log.glob("*.json")))
    (log / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def last_action(table, kind):
    lines = (
        line
        for log in sorted(table.glob("_delta_log/*.json"))
        for line in log.read_text().split("\n")
    )
    return [action[kind] for action in map(json.loads, filter(None, lines)) if kind in action][-1]


def delete_by_vector(table, positions, *, prefix=None):
    """As Spark deletes from the newest file. The vector is in the log unless it has a prefix."""
    bitmap = struct.pack("<IQI", 1681511377, 1, 0)
    bitmap += struct.pack(
        f"<IIHHI{len(positions)}H", 12346, 1, 0, len(positions) - 1, 16, *positions
    )
    vector = {"sizeInBytes": len(bitmap), "cardinality": len(positions)}
    if prefix is None:
        vector |= {"storageType": "i", "pathOrInlineDv": _z85(bitmap)}
    else:
        name = uuid.uuid4()
        framed = (
            b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))
        )
        write(table / prefix, {f"deletion_vector_{name}.bin": framed})
        vector |= {"storageType": "u", "pathOrInlineDv": prefix + _z85(name.bytes), "offset": 1}
    add = last_action(table, "add")
    remove = {key: add[key] for key in ("path", "deletionVector") if add.get(key)}
    commit(
        table, {"remove": remove | {"dataChange": True}}, {"add": add | {"deletionVector": vector}}
    )


def _z85(data):
    words = struct.iter_unpack(">I", data + bytes(-len(data) % 4))
    return "".join(_Z85[word // 85**power % 85] for (word,) in words for power in range(4, -1, -1))
