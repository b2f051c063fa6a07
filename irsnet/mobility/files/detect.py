"""Telling the formats apart by their content."""

import math
import re
from dataclasses import replace

from irsnet.common import limits
from irsnet.common.errors import InputError
from irsnet.mobility.files import bonnmotion, doubts, gpx, ns2, ns3, one, sumo, table
from irsnet.mobility.files.recording import Format, ReadOptions, Recording
from irsnet.reading.file_cache import cached
from irsnet.reading.text import Remark, marked_encoding, read_chunks, read_lines

_XML_READERS = {"sumo_fcd": sumo.read, "gpx": gpx.read}
_TEXT_READERS = {
    "table": table.read,
    "ns2": ns2.read,
    "ns3": ns3.read,
    "bonnmotion": bonnmotion.read,
    "one": one.read,
}
_MAY_BE_DEGREES = ("table", "ns2", "bonnmotion", "one", "sumo_fcd", "gpx")


def read_recording(path: str, options: ReadOptions) -> Recording:
    """The users of a file, in seconds and metres. The result is shared: do not change it."""
    if options.format == "auto":
        options = replace(options, format=_xml_format(path))
    if options.format != "sumo_fcd":
        # The others are read whole, so one parse serves every choice of users and times.
        options = replace(options, users=None, start_s=-math.inf, end_s=math.inf)
    return _parse(path, options)


@cached
def _parse(path: str, options: ReadOptions, remark: Remark) -> Recording:
    if options.format in _XML_READERS:
        _refuse_unused(path, options.format, options)
        recording = _XML_READERS[options.format](path, options, remark)
    else:
        lines = read_lines(path, options.sheet.encoding, remark)
        format_ = _detect(path, lines, options) if options.format == "auto" else options.format
        _refuse_unused(path, format_, options)
        recording = _TEXT_READERS[format_](path, lines, options, remark)
    if options.origin_deg and not recording.geographic:
        raise InputError(f"origin_deg: {path} holds lengths. Set geographic = true, or remove it.")
    doubts.check_scale(path, recording, options, remark)
    return recording


def _xml_format(path: str) -> Format:
    """`auto` if the file is not XML."""
    head = next(read_chunks(path, limits.FILE_BYTES), b"")[:65_536]
    text = head.decode(marked_encoding(head) or "utf-8", errors="ignore").lstrip()
    if text[:1] == "<" and re.search(r"<(?:\w+:)?gpx[\s>]", text):
        return "gpx"
    xml = text.startswith(("<?xml", "<!", "<fcd-export")) or (text[:1] == "<" and "</" in text)
    return "sumo_fcd" if xml else "auto"


def _detect(path: str, lines: list[str], options: ReadOptions) -> Format:
    for line in lines:
        if "$" in line and not line.lstrip().startswith("#") and ns2.MOVEMENT.search(line):
            return "ns2"
    if options.sheet.columns:
        return "table"
    if ns3.resembles(lines):
        return "ns3"
    if options.dimensions:
        return "bonnmotion"
    if one.resembles(lines):
        return "one"
    return "bonnmotion" if bonnmotion.resembles(path, lines) else "table"


def _refuse_unused(path: str, format_: Format, options: ReadOptions) -> None:
    """A key that did nothing would leave its user believing that it had."""
    uses = {
        "columns": (options.sheet.columns, ("table",)),
        "decimal": (options.sheet.decimal, ("table", "one")),
        "date_order": (options.sheet.date_order, ("table",)),
        "encoding": (options.sheet.encoding, tuple(_TEXT_READERS)),
        "dimensions": (options.dimensions, ("bonnmotion", "ns2")),
        "up": (options.up, ("table",)),
        "geographic": (options.geographic, _MAY_BE_DEGREES),
        "origin_deg": (options.origin_deg, _MAY_BE_DEGREES),
    }
    for key, (value, formats) in uses.items():
        if value and format_ not in formats:
            raise InputError(
                f"{key} does not apply to {path}, whose format is {format_}. "
                "Remove the key, or set `format`."
            )
