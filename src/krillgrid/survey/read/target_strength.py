"""Read a table of target strength by length."""

import re

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.survey.read import net_samples as net
from krillgrid.survey.read.backscatter import at_frequency
from krillgrid.tables.headers import key
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table

_TARGET_STRENGTH = ["ts", "target strength"]
_AT_FREQUENCY = re.compile(r"(?:ts|targetstrength)?(?:db)?(?:at)?(\d+)(?:khz)?(?:db)?")


def read_target_strength(source: TableSource, frequency: float) -> tuple[Floats, Floats, str]:
    """Return rising lengths in mm, their target strengths in dB at a frequency in kHz, and the source."""
    table = read_table(source, expect=[*net.LENGTH, *net.LENGTH_FALLBACK, *_TARGET_STRENGTH])
    lengths_in = table.matching(net.LENGTH) or table.matching(net.LENGTH_FALLBACK)
    if len(lengths_in) != 1:
        raise InputError(f"{table.name} needs one column headed 'length', and has {table.columns}.")
    column = _column_at(table, frequency)
    table = at_frequency(table, frequency)
    table = table.leave_out(table.blank(column), "a blank target strength")
    table, lengths = net.read_lengths(table, lengths_in[0], None)
    table.warn_left_out()
    decibels = table.numbers(column)
    if (implausible := (decibels > -20) | (decibels < -200)).any():
        table.refuse(implausible, column, "is not a target strength of krill in dB, which is about −75.")
    order = np.argsort(lengths)
    if (repeated := np.isin(lengths, lengths[order][1:][np.diff(lengths[order]) == 0])).any():
        table.refuse(repeated, lengths_in[0], "occurs twice. Give one target strength for each length.")
    return lengths[order], decibels[order], f"{table.name}, column {column}"


def _column_at(table: Table, frequency: float) -> str:
    """Return the column of target strengths at a frequency in kHz."""
    labelled = {
        column: int(match[1]) for column in table.columns if (match := _AT_FREQUENCY.fullmatch(key(column)))
    }
    found = [column for column in labelled if labelled[column] == frequency]
    if not labelled:
        found = table.matching(_TARGET_STRENGTH)
    if len(found) != 1:
        raise InputError(
            f"{table.name} needs one column of target strength at {frequency:g} kHz, headed 'TS' or "
            f"'TS{frequency:g}', and has {', '.join(table.columns)}. Choose another with frequency=."
        )
    return found[0]
