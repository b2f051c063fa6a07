"""Telling the formats apart by their content."""

import math
from dataclasses import replace

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.mobility.files import bonnmotion, ns2, sumo, table
from irsnet.mobility.files.recording import Format, ReadOptions, Recording
from irsnet.reading.file_cache import cached
from irsnet.reading.text import Remark, marked_encoding, read_chunks, read_lines

_TEXT_READERS = {"table": table.read, "ns2": ns2.read, "bonnmotion": bonnmotion.read}


def read_recording(path: str, options: ReadOptions) -> Recording:
    """The users of a file, in seconds and metres. The result is shared: do not change it."""
    if options.format == "auto" and _is_xml(path):
        options = replace(options, format="sumo_fcd")
    if options.format != "sumo_fcd":
        # Text is read whole, so one parse serves every choice of users and times.
        options = replace(options, users=None, start_s=-math.inf, end_s=math.inf)
    return _parse(path, options)


@cached
def _parse(path: str, options: ReadOptions, remark: Remark) -> Recording:
    if options.format == "sumo_fcd":
        _refuse_unused(path, "sumo_fcd", options)
        return sumo.read(path, options, remark)
    lines = read_lines(path, options.sheet.encoding, remark)
    format_ = _detect(path, lines, options) if options.format == "auto" else options.format
    _refuse_unused(path, format_, options)
    return _TEXT_READERS[format_](path, lines, options, remark)


def _is_xml(path: str) -> bool:
    head = next(read_chunks(path, limits.FILE_BYTES), b"")[:4096]
    text = head.decode(marked_encoding(head) or "utf-8", errors="ignore").lstrip()
    return text.startswith(("<?xml", "<!", "<fcd-export")) or (text[:1] == "<" and "</" in text)


def _detect(path: str, lines: list[str], options: ReadOptions) -> Format:
    for line in lines:
        if "$" in line and not line.lstrip().startswith("#") and ns2.MOVEMENT.search(line):
            return "ns2"
    if not options.sheet.columns and (options.dimensions or bonnmotion.resembles(path, lines)):
        return "bonnmotion"
    return "table"


def _refuse_unused(path: str, format_: Format, options: ReadOptions) -> None:
    """A key that did nothing would leave its user believing that it had."""
    uses = {
        "columns": (options.sheet.columns, ("table",)),
        "decimal": (options.sheet.decimal, ("table",)),
        "date_order": (options.sheet.date_order, ("table",)),
        "encoding": (options.sheet.encoding, tuple(_TEXT_READERS)),
        "dimensions": (options.dimensions, ("bonnmotion",)),
        "geographic": (options.geographic, ("table", "sumo_fcd")),
        "origin_deg": (options.origin_deg, ("table", "sumo_fcd")),
    }
    for key, (value, formats) in uses.items():
        if value and format_ not in formats:
            raise InputError(
                f"{key} does not apply to {path}, whose format is {format_}. "
                "Remove the key, or set `format`."
            )
