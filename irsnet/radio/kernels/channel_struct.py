"""A channel's tables as one Numba `structref`.

Numba unpacks each array that Python passes to a kernel, on every call. That would cost a packet
more than its sum does. A struct is unpacked once.
"""

from typing import Any

import numba
from numba.experimental import structref

from irsnet.radio.kernels.channel_tables import Channel
from irsnet.radio.kernels.compiler import kernel

_numba: Any = numba
_structref: Any = structref


@_structref.register
class ChannelType(_numba.types.StructRef):  # type: ignore[misc]
    pass


class ChannelStruct(_structref.StructRefProxy):  # type: ignore[misc]
    pass


_structref.define_proxy(ChannelStruct, ChannelType, Channel._fields)


@kernel
def _pack(tables: Channel) -> Any:
    return ChannelStruct(*tables)


def as_struct(tables: Channel) -> Channel:
    """The same arrays, not copies of them. Only a kernel can read its fields."""
    return tables if _numba.config.DISABLE_JIT else _pack(tables)
