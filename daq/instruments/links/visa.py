"""GPIB, USB, VXI-11, HiSLIP and VISA sockets, through PyVISA."""

from contextlib import suppress
from typing import TYPE_CHECKING, cast

from daq.instruments.links.base import ThreadedLink

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_OPEN_TIMEOUT_MS = 2000


class VisaLink(ThreadedLink):
    _instrument: "MessageBasedResource"

    async def receive(self, timeout: float) -> bytes:
        # Reading a GPIB or USB instrument that has nothing to say puts an error in its queue.
        return await self._call(lambda: self._read(timeout)) if timeout > 0 else b""

    def _read(self, timeout: float) -> bytes:
        import pyvisa

        self._instrument.timeout = max(timeout * 1000, 1)
        try:
            return self._instrument.read_bytes(self.spec.longest_reply + 1, break_on_termchar=True)
        except pyvisa.VisaIOError as error:
            if error.error_code != pyvisa.constants.StatusCode.error_timeout:
                raise
            return b""

    def _open(self) -> None:
        import pyvisa  # Here, because it takes a while, and other instruments are running.

        # The manager is shared by the whole process, so it is not ours to close.
        opened = pyvisa.ResourceManager().open_resource(self.resource.name, open_timeout=_OPEN_TIMEOUT_MS)
        self._instrument = cast("MessageBasedResource", opened)
        self._instrument.read_termination = self.spec.reply_end[-1]
        if not self.resource.name.upper().endswith("SOCKET"):
            with suppress(pyvisa.Error, NotImplementedError):
                self._instrument.clear()

    def _close(self) -> None:
        self._instrument.close()

    def _send(self, data: bytes) -> None:
        self._instrument.timeout = self.spec.timeout * 1000
        self._instrument.write_raw(data)

    def _explain(self, error: Exception) -> str:
        return f"{' '.join(str(error).split()).rstrip('.')}. Check the resource, and that the instrument is on."
