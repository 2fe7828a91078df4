"""This module reads the text format of one monthly TOMS grid of erythemal irradiance."""

import re
from dataclasses import dataclass

import numpy as np

from krillgrid.arrays import Flags, Floats, Indices
from krillgrid.errors import InputError
from krillgrid.quantities import UV

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(rf"\s*Month:\s*({'|'.join(_MONTHS)})[a-z]*,?\s+(\d{{4}})\b(.*)", re.IGNORECASE)
_AXIS = r"\s*{}\s*:\s*(\d+) bins centered on\s+(\d+\.?\d*)\s*([{signs}])\s+to\s+(\d+\.?\d*)\s*([{signs}])"
_HEADER_LINES = 3
_VALUES_A_LINE = 25
_WIDTH = 3
_MISSING = 999
# 1.0 and 10 mW m-2, which is also how the files spell 9.95 to 9.99 and 99.5 to 99.9.
_AMBIGUOUS_CODES = (10, 110)


@dataclass(frozen=True)
class Axis:
    first: float
    last: float
    size: int

    @property
    def values(self) -> Floats:
        return np.linspace(self.first, self.last, self.size)


@dataclass(frozen=True)
class Header:
    month: np.datetime64
    product: str
    lon: Axis
    lat: Axis


def looks_like_grid(content: bytes) -> bool:
    """Tell whether a file starts as TOMS grids do, even if it stops before its first word ends."""
    start = _unmarked(content).lstrip()[:6]
    return b"Month:".startswith(start) or start.startswith(b"Day:")


def read_header(content: bytes, name: str) -> Header:
    lines = [line.decode("latin-1") for line in _unmarked(content)[:1024].splitlines()]
    if len(lines) <= _HEADER_LINES:
        raise _truncated(name, len(lines), "before its header does")
    if lines[0].lstrip().startswith("Day:"):
        raise InputError(f"{name}, line 1: this is a daily grid. Give the monthly ones, headed 'Month:'.")
    date = _DATE.match(lines[0])
    if date is None:
        raise InputError(
            f"{name}, line 1: found {lines[0][:40].strip()!r}, but a TOMS grid starts like "
            "'Month: October 1992'. Give the text files as NASA publishes them."
        )
    product = " ".join(date[3].split())
    if not re.search("ERY|UV", product.upper()) or re.search("DOSE|EXPOSURE", product.upper()):
        raise InputError(
            f"{name}, line 1: the product is {product!r}, not noon erythemal irradiance. "
            "Give the grids headed 'ERYTHEMAL UV'."
        )
    month = np.datetime64(f"{date[2]}-{_MONTHS.index(date[1].lower()) + 1:02}")
    return Header(month, product, _axis(lines, 2, "Longitudes", name), _axis(lines, 3, "Latitudes", name))


def ends_as_grid(tail: bytes, header: Header) -> bool:
    """Tell from the end of a file whether it is whole."""
    return _labelled_latitude(tail) == header.lat.last


def read_grid(content: bytes, name: str, *, mask_low_values: bool = False) -> Floats:
    """Read irradiance in W m-2, on (lat, lon)."""
    codes = _read_codes(_unmarked(content), read_header(content, name), name)
    # The first digit is a power of ten, and the other two are tenths: 174 is 7.4 × 10 mW m-2.
    every_code = np.arange(_MISSING + 1)
    watts = (every_code % 100) * 10.0 ** (every_code // 100) / 10_000
    watts[_MISSING] = np.nan
    uv: Floats = watts[codes]
    if (uv > UV.highest).any():
        raise InputError(
            f"{name} holds {np.nanmax(uv):g} W m-2, more UV than any noon has. It may be damaged, or "
            "hold a daily dose in J m-2, which is another quantity. Give grids of noon irradiance."
        )
    if mask_low_values:
        for code in _AMBIGUOUS_CODES:
            uv[_ten_times_too_low(watts[codes], codes == code)] = np.nan
    return uv


def _ten_times_too_low(uv: Floats, ambiguous: Flags) -> Flags:
    """Return the ambiguous cells whose neighbours, on average, are nearer to ten times their value."""
    from scipy.ndimage import correlate

    trusted = (uv > 0) & ~ambiguous
    logs = np.log10(uv, out=np.zeros_like(uv), where=trusted)
    low, undecided = np.zeros_like(ambiguous), ambiguous.copy()
    for reach in (1, 2):
        if not undecided.any():
            break
        window = np.ones((2 * reach + 1,) * 2)
        # Longitude wraps round, and latitude does not.
        total, count = (
            correlate(np.pad(field, ((reach, reach), (0, 0))), window, mode="wrap")[reach:-reach]
            for field in (logs, trusted.astype(float))
        )
        judged = undecided & (count > 0)
        low[judged] = total[judged] / count[judged] - np.log10(uv[judged]) > 0.5
        undecided &= ~judged
    return low


def _read_codes(content: bytes, header: Header, name: str) -> Indices:
    lines = content.rstrip(b" \t\r\n\x1a").splitlines()
    columns = header.lon.size
    widths = [_WIDTH * min(_VALUES_A_LINE, columns - done) for done in range(0, columns, _VALUES_A_LINE)]
    fields, number = [], _HEADER_LINES
    for latitude in header.lat.values:
        for width in widths:
            number += 1
            line = lines[number - 1] if number <= len(lines) else b""
            values, label, _ = line[1:].partition(b"lat")
            if number > len(lines) or (number == len(lines) and not ends_as_grid(line, header)):
                raise _truncated(name, len(lines), f"at latitude {latitude:g}")
            if len(values.rstrip()) != width or line[:1] != b" ":
                raise InputError(
                    f"{name}, line {number}: expected one space and {width // _WIDTH} values of three "
                    f"characters, but found {line.decode('latin-1')!r}. Fetch the file again."
                )
            fields.append(values[:width])
        if not label or not abs(_labelled_latitude(line) - latitude) < 0.051:
            raise InputError(f"{name}, line {number}: expected 'lat = {latitude:g}'. Fetch the file again.")
    if number < len(lines):
        raise InputError(f"{name}, line {number + 1}: more follows the grid. Give each month its own file.")

    text = np.frombuffer(b"".join(fields), np.uint8).reshape(-1, _WIDTH)
    blank, digit = text == ord(" "), (text >= ord("0")) & (text <= ord("9"))
    valid = digit[:, 2] & ((digit[:, 1] & (digit[:, 0] | blank[:, 0])) | (blank[:, 1] & blank[:, 0]))
    if not valid.all():
        first = int(np.argmin(valid))
        row, column = divmod(first, columns)
        raise InputError(
            f"{name}, line {_HEADER_LINES + row * len(widths) + column // _VALUES_A_LINE + 1}: "
            f"{text[first].tobytes().decode('latin-1')!r} is not a value. Fetch the file again."
        )
    codes: Indices = ((text - ord("0")) * digit) @ np.array([100, 10, 1])
    return codes.reshape(header.lat.size, columns)


def _labelled_latitude(text: bytes) -> float:
    label = re.search(rb"lat\s*=\s*(-?\d+\.\d+)[\s\x1a]*$", text)
    return float(label[1]) if label else np.nan


def _axis(lines: list[str], number: int, word: str, name: str) -> Axis:
    match = re.match(_AXIS.format(word, signs="WE" if word == "Longitudes" else "SN"), lines[number - 1])
    if match is None or int(match[1]) == 0:
        raise InputError(
            f"{name}, line {number}: expected '{word}: … bins centered on …', but found "
            f"{lines[number - 1].strip()!r}. Fetch the file again."
        )
    first, last = (float(match[i]) * (-1 if match[i + 1] in "WS" else 1) for i in (2, 4))
    return Axis(first, last, int(match[1]))


def _unmarked(content: bytes) -> bytes:
    return content.removeprefix(b"\xef\xbb\xbf")


def _truncated(name: str, line: int, where: str) -> InputError:
    return InputError(f"{name} is truncated: it ends on line {line}, {where}. Fetch the file again.")
