"""Reading the grid.xml and uncertainty.xml of a USGS ShakeMap."""

from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.parsers import expat

import numpy as np
from rasterio.transform import Affine

from georesil._arrays import Floats
from georesil.errors import InputError
from georesil.gis.crs import WGS84
from georesil.gis.raster import Lattice


class ShakeGrid(NamedTuple):
    """A grid with a cell about each node. Its fields, by their names in capitals, run row by row."""

    lattice: Lattice
    fields: dict[str, Floats]
    units: dict[str, str]


def read_shakemap(path: Path) -> ShakeGrid:
    """Read a grid. The order of its fields and of its rows does not matter."""
    elements, data = _parse(path)
    try:
        listed = sorted(elements["grid_field"], key=lambda field: int(field["index"]))
        units = {field["name"].strip().upper(): field.get("units", "").strip() for field in listed}
        (extent,) = elements["grid_specification"]
        width, height = int(extent["nlon"]), int(extent["nlat"])
        numbers = np.array(data.split(), dtype=float)
        if min(width, height) < 2 or len(numbers) != width * height * len(listed):
            raise InputError(
                f"{path} should have {width} x {height} rows of {len(listed)} numbers, but has "
                f"{len(numbers):,} numbers. If it is cut short, fetch it again."
            )
        fields = dict(zip(units, numbers.reshape(-1, len(listed)).T, strict=True))
        west, east, south, north = (
            float(extent[key]) for key in ("lon_min", "lon_max", "lat_min", "lat_max")
        )
        # The stated spacing is rounded; the extent and the counts give the true one.
        across, down = (east - west) % 360 / (width - 1), (north - south) / (height - 1)
        with np.errstate(all="ignore"):
            column = np.rint(((fields["LON"] - west + across / 2) % 360 - across / 2) / across)
            cell = np.rint((north - fields["LAT"]) / down) * width + column
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path} is not a ShakeMap grid ({error} is missing or wrong). Give its grid.xml."
        ) from None
    order = np.argsort(cell)
    if not np.array_equal(cell[order], np.arange(len(cell))):
        raise InputError(f"the rows of {path} do not fill the grid that it specifies. Fetch it again.")
    lattice = Lattice(
        Affine(across, 0, west - across / 2, 0, -down, north + down / 2), (height, width), WGS84
    )
    return ShakeGrid(lattice, {name: values[order] for name, values in fields.items()}, units)


def _parse(path: Path) -> tuple[dict[str, list[dict[str, str]]], str]:
    """Return the attributes of the elements by their names, and the text of `grid_data`."""
    elements: dict[str, list[dict[str, str]]] = {}
    texts: list[str] = []
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        elements.setdefault(name, []).append(attributes)
        parser.CharacterDataHandler = texts.append if name == "grid_data" else None

    def refuse(*_: object) -> NoReturn:
        # Only a DOCTYPE can declare entities, which could name other files or swell without limit.
        raise InputError(f"{path} has a DOCTYPE, which no ShakeMap has. Fetch the grid.xml from the USGS.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler, parser.buffer_text = start, refuse, True
    try:
        raw = path.read_bytes()
        wide = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        parser.Parse(
            raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").strip("\x1a\0 \r\n\t"), True
        )
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except expat.ExpatError as error:
        raise InputError(
            f"{path} is not whole XML ({error}). If it is zipped, unpack it; if cut short, fetch it again."
        ) from None
    return elements, "".join(texts)
