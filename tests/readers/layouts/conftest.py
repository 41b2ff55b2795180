from functools import partial

import pytest
from readers.folders import files_of, read_paths, tar, zipped

# test_choosing.py has one quick test of every layout in a bucket.
S3 = pytest.param("s3", marks=pytest.mark.slow)


@pytest.fixture
def read(tmp_path):
    return partial(read_paths, tmp_path / "spool")


def _keep(request, tmp_path):
    def put(folder):
        files = files_of(folder)
        if request.param == "disk":
            return folder
        if request.param == "s3":
            s3 = request.getfixturevalue("s3")
            for name, content in files.items():
                s3.put(f"kept/{name}", content)
            return f"{s3.bucket}/kept"
        archive = tmp_path / f"kept.{request.param}"
        archive.write_bytes(zipped(files) if request.param == "zip" else tar(files, "gz"))
        return archive

    return put


@pytest.fixture(params=["disk", S3])
def as_folder(request, tmp_path):
    """Gives the path of a folder's content, on this machine and in a bucket."""
    return _keep(request, tmp_path)


@pytest.fixture(params=["disk", S3, "zip", "tar.gz"])
def anywhere(request, tmp_path):
    """As `as_folder`, and in archives."""
    return _keep(request, tmp_path)
