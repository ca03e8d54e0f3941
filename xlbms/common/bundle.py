"""Several files as one."""

import io
import zipfile


def bundle(**files: bytes) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def unbundle(body: bytes) -> dict[str, bytes]:
    """A bundle is never compressed, so a small one cannot grow large."""
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        stored = (each for each in archive.infolist() if each.compress_type == zipfile.ZIP_STORED)
        return {each.filename: archive.read(each) for each in stored}
