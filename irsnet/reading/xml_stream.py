"""Streaming XML that may be hostile: no entities, no endless tags, no bottomless nesting."""

from collections.abc import Callable
from xml.parsers import expat

from irsnet.common.errors import InputError
from irsnet.reading.text import marked_encoding, read_chunks

_MAX_DEPTH = 64
_MAX_GAP_BYTES = 4 << 20


class BadElement(Exception):
    """Raised by a handler with a cause and a mend, to which the file and the line are added."""


def scan(
    path: str,
    max_bytes: int,
    element: Callable[[str, dict[str, str], int], None],
    comment: Callable[[str], None] | None = None,
    done: Callable[[], bool] = lambda: False,
    text: Callable[[str, int], None] | None = None,
) -> None:
    """Call `element(name, attributes, depth)` for each element, until the end or `done()`.

    The root has depth 0, and `comment` sees the comments above it. `text` sees each piece of
    an element's content, with its line.
    """
    parser: expat.XMLParserType | None = None
    depth = gap_bytes = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, gap_bytes
        if depth > _MAX_DEPTH:
            raise BadElement(f"elements nest more than {_MAX_DEPTH} deep. Check the file.")
        element(name, attributes, depth)
        depth, gap_bytes = depth + 1, 0

    def end(_name: str) -> None:
        nonlocal depth
        depth -= 1

    def content(piece: str) -> None:
        if text and parser:
            text(piece, parser.CurrentLineNumber)

    def doctype(_name: str, _system: str | None, _public: str | None, inline: bool) -> None:
        if inline:
            raise BadElement("XML entities and other declarations are refused. Remove the DOCTYPE.")

    try:
        for chunk in read_chunks(path, max_bytes):
            if parser is None:
                # Editors change a file's encoding and leave its declaration, so a mark wins.
                marked = marked_encoding(chunk)
                parser = expat.ParserCreate(marked and ("UTF-8" if "8" in marked else "UTF-16"))
                parser.StartElementHandler, parser.EndElementHandler = start, end
                parser.StartDoctypeDeclHandler = doctype
                if comment:
                    parser.CommentHandler = lambda words: None if depth else comment(words)
                if text:
                    parser.CharacterDataHandler = content
            if gap_bytes > _MAX_GAP_BYTES:
                raise BadElement("megabytes pass without an element. Check the file.")
            gap_bytes += len(chunk)
            parser.Parse(chunk, False)
            if done():
                return
        if parser is None:
            raise InputError(f"{path} is empty.")
        parser.Parse(b"", True)
    except InputError:
        raise
    except BadElement as error:
        raise InputError(f"{path}, line {parser and parser.CurrentLineNumber}: {error}") from None
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: broken XML ({expat.ErrorString(error.code)}). "
            "Check that the file is complete, and in the encoding that it declares."
        ) from None
    except (LookupError, ValueError) as error:
        raise InputError(f"{path}: cannot decode the XML ({error}). Save it as UTF-8.") from None
