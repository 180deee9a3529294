"""The pixels of a map's image."""

import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.maps.cells import check_cell_count
from swarmcbf.scenarios.schema import MAX_CELLS

WHITE = 3 * 255  # a shade is the sum of red, green and blue
OPAQUE = np.uint8(255)
FORMATS = "PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"  # PPM stands for PGM and PBM too
MOST_BYTES = 4 * MAX_CELLS + 2**20
_HEADER_WITH_CRLF = re.compile(rb"P[56](?:(?:\s|#[^\n]*\n)+\d+){3}\r\n")


def read_shades(path: Path) -> tuple[NDArray[np.uint16], NDArray[np.uint8]]:
    """Each pixel's shade and alpha. The top row comes first."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"the image is too large for the limit of {MAX_CELLS:,} cells; crop or coarsen the map")
        _refuse_windows_header(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its size, which is checked here
            with Image.open(path, formats=FORMATS) as image:
                check_cell_count(*image.size)
                return _shades_of(image)
    except Image.DecompressionBombError:
        raise InputError(f"the image is past the limit of {MAX_CELLS:,} cells; crop or coarsen the map") from None
    except UnidentifiedImageError:
        raise InputError("this is no PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except (OSError, ValueError, TypeError, SyntaxError, EOFError) as error:
        cause = getattr(error, "strerror", None) or f"it is cut off or damaged ({error})"
        raise InputError(f"the image cannot be read: {cause}") from None


def _refuse_windows_header(path: Path) -> None:
    """One byte ends the header of a binary PGM. Pillow would take the second of a Windows line end for a pixel."""
    with path.open("rb") as file:
        if _HEADER_WITH_CRLF.match(file.read(4096)):
            raise InputError(
                "the image is damaged: its header has Windows line ends, which shift every pixel. "
                "Write or copy it again as a binary file, not as text"
            )


def _shades_of(image: Image.Image) -> tuple[NDArray[np.uint16], NDArray[np.uint8]]:
    if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
        levels = np.asarray(image).astype(np.uint32)
        shades = (levels.clip(0, 65535) * WHITE + 32767) // 65535
        return shades.astype(np.uint16), np.where(levels == image.info.get("transparency"), 0, OPAQUE)
    if image.mode in ("1", "L") and "transparency" not in image.info:
        return np.asarray(image.convert("L")) * np.uint16(3), np.full(image.size[::-1], OPAQUE)
    pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), pixels[..., 3]
