"""The logo and the photograph of a front page.

A user's file is decoded and encoded anew, so only its pixels are kept: no metadata, and nothing appended to it.
"""

import io
import warnings
from base64 import b64decode, b64encode
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.errors import InputError
from labctl.files import read_bytes

if TYPE_CHECKING:
    from PIL import Image

_MAX_FILE_BYTES = 50_000_000
_MAX_PIXELS = 64_000_000
_MAX_SIDE = 1200
_MAX_STORED_BYTES = 400_000


@dataclass(frozen=True)
class Picture:
    """A PNG or JPEG image that is small enough to go into every result and report."""

    content: bytes

    @classmethod
    def from_file(cls, path: Path) -> "Picture":
        return cls(_encoded(_decoded(read_bytes(path, _MAX_FILE_BYTES), str(path))))

    @classmethod
    def from_text(cls, text: str, name: str) -> "Picture":
        """Return a stored picture. It is checked again, since a data set can come from anyone."""
        try:
            content = b64decode(text, validate=True)
        except ValueError:
            content = b""
        image = _decoded(content, name)
        return cls(content if len(content) <= _MAX_STORED_BYTES else _encoded(image))

    @property
    def text(self) -> str:
        return b64encode(self.content).decode("ascii")

    @property
    def address(self) -> str:
        """The picture as a ``data:`` address for a page."""
        kind = "png" if self.content.startswith(b"\x89PNG") else "jpeg"
        return f"data:image/{kind};base64,{self.text}"

    def image(self) -> "Image.Image":
        return _decoded(self.content, "the picture")


def _decoded(content: bytes, name: str) -> "Image.Image":
    """Return the picture upright, on white, and at most ``_MAX_SIDE`` pixels across."""
    from PIL import Image, ImageOps

    too_large = InputError(
        f"{name} has more than {_MAX_PIXELS // 10**6} million pixels. Save a smaller copy."
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(io.BytesIO(content), formats=("PNG", "JPEG"))
            opened.draft("RGB", (_MAX_SIDE, _MAX_SIDE))
            if opened.width * opened.height > _MAX_PIXELS:
                raise too_large
            upright = ImageOps.exif_transpose(opened) or opened
            if upright.mode.startswith("I"):
                upright = upright.convert("I").point(lambda level: level / 256)
            image = upright.convert("RGBA")
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{name} is not a whole PNG or JPEG image. Save it as one of those.") from None
    image.thumbnail((_MAX_SIDE, _MAX_SIDE))
    flat = Image.new("RGB", image.size, "white")
    flat.paste(image, mask=image)
    return flat


def _encoded(image: "Image.Image") -> bytes:
    """Return a PNG if that is small, as it is for a drawing, and otherwise a JPEG."""
    for kind in ("PNG", "JPEG"):
        image.save(content := io.BytesIO(), kind, quality=85)
        if content.tell() <= _MAX_STORED_BYTES:
            return content.getvalue()
    return _encoded(image.reduce(2))
